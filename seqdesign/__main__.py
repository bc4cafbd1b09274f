from seqdesign.cli import main

raise SystemExit(main())

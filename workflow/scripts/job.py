"""job.py FOLDER OUTPUT: make OUTPUT with the copy of the package that is in FOLDER.

Rules call this from `shell:`, since `script:` fails when Python's own path has a space in it.
"""

import gc
import os
import sys

# Most jobs last under a second, so what follows is a good part of their time.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
gc.set_threshold(1_000_000)
if sys.argv[1] not in sys.path:
    sys.path.insert(0, sys.argv[1])

from seqdesign.pipeline.job import main

status = main(sys.argv[2])
gc.freeze()
sys.exit(status)

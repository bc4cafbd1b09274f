"""Write tests/data/stored/<version>: `make stored`. A released version's is never written again."""

import shutil
import sys
import tempfile
from pathlib import Path

from builders import ROOT, SMALL, changed, write
from running import command

from seqdesign.store.formats import VERSION

MONITORED = {
    "name": "monitored",
    "n_trials": 3,
    "trial.control_size": 60,
    "trial.arm_size": 60,
    "trial.ve": [0.5, 0.2],
    "analyses.ranking.head_to_head": [1, 2],
}
STUDIES = (
    changed(SMALL, MONITORED),
    {"name": "adaptive", "n_trials": 3, "adaptive": {"file": "dose_selection.py"}},
)
KEPT = ("*/provenance.json", "*/tables/characteristics.*", "cache/*/*/*.parquet")

if __name__ == "__main__":
    target = ROOT / "tests/data/stored" / str(VERSION)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        shutil.copy(ROOT / "config/dose_selection.py", folder)
        for study in STUDIES:
            done = command(folder, "run", write(folder / "study.yaml", study))
            if done.status:
                sys.exit(done.output)
        shutil.rmtree(target, ignore_errors=True)
        for path in (path for pattern in KEPT for path in (folder / "results").glob(pattern)):
            copy = target / path.relative_to(folder / "results")
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, copy)

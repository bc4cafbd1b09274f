"""job.py FOLDER OUTPUT LOG: make OUTPUT with the copy of the package that is in FOLDER.

Rules do not use `script:`, which fails when the path of Python itself has a space in it.
"""

import gc
import os
import sys


def main(folder: str, output: str, log: str) -> str | None:
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    gc.set_threshold(100_000)  # importing is much of a job's time, and makes no garbage
    if folder not in sys.path:
        sys.path.insert(0, folder)

    from seqdesign.pipeline.job import run_job

    failure = run_job(output, log)
    gc.freeze()
    return failure


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

"""job.py FOLDER: run the job that comes on standard input, with the package that is in FOLDER.

Rules do not use `script:`, which fails when the path of Python itself has a space in it.
"""

import gc
import os
import pickle
import sys


def main(folder: str) -> str | int | None:
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
    gc.set_threshold(100_000)  # importing is much of a job's time, and makes no garbage
    if folder not in sys.path:
        sys.path.insert(0, folder)
    try:
        return pickle.load(sys.stdin.buffer).run_here()
    except KeyboardInterrupt:
        return 130
    finally:
        gc.freeze()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

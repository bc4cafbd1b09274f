"""worker.py FOLDER [LIBRARY ...]: run the jobs on standard input, with the package in FOLDER."""

import gc
import os
import pickle
import sys
from importlib import import_module

_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def main(folder: str, *libraries: str) -> None:
    os.environ.update(_ONE_THREAD)
    gc.set_threshold(100_000)  # importing takes much of the time, and makes no garbage
    # Once glibc has freed a large block it keeps smaller ones, so that each batch's arrays are
    # reused and not mapped anew.
    bytes(30_000_000)
    if folder not in sys.path:
        sys.path.insert(0, folder)
    from seqdesign.console import spell_out

    spell_out(sys.stdout, sys.stderr)

    # A design's own code may print or read, and must not meet these two streams.
    jobs, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    try:
        for name in libraries:  # none of our own, whose source may yet change before the plan
            import_module(name)
        if "numba" in libraries:
            import_module("numba.core.registry").cpu_target.target_context.refresh()
        while jobs.peek(1):
            working_folder, environment, job = pickle.load(jobs)
            os.chdir(working_folder)
            os.environ.update(environment | _ONE_THREAD)
            failure = job.run()
            sys.stdout.flush()
            replies.write(pickle.dumps(failure))
    except (KeyboardInterrupt, BrokenPipeError):
        pass  # the run has ended
    gc.freeze()


if __name__ == "__main__":
    main(*sys.argv[1:])

"""kernel.py FOLDER ...: the kernel for the report's notebook, with the package in FOLDER."""

import gc
import sys
from importlib import import_module


def main(folder: str, *options: str) -> None:
    gc.set_threshold(100_000)  # importing takes much of the time, and makes no garbage
    if not sys.flags.safe_path:
        del sys.path[0]  # this script's folder; IPython adds the notebook's
    sys.path.insert(0, folder)
    import_module("seqdesign")
    del sys.path[0]  # it may be site-packages, which belongs after the standard library
    sys.modules["debugpy"] = None  # type: ignore[assignment]  # slow to load, and of no use here
    import_module("ipykernel.kernelapp").launch_new_instance(list(options))


if __name__ == "__main__":
    main(*sys.argv[1:])

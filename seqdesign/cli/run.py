"""``seqdesign run``: the packaged workflow, in this folder."""

import logging
import os
import sys
from argparse import Namespace
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

from snakemake import cli

from seqdesign.pipeline.checks import checked_study
from seqdesign.pipeline.run import STUDY_VARIABLE, Run
from seqdesign.spec.faults import StudyError
from seqdesign.store.home import HOME

_CHATTER = (
    "Assuming unrestricted shared filesystem",
    "Building DAG",
    "Execute ",
    "Finished jobid",
    "Provided cores",
    "Rules claiming more threads",
    "Select jobs",
    "Using shell",
)


def main(options: Namespace) -> int:
    checked_study(options.study, quiet=True)  # a fault is reported before Snakemake starts
    os.environ[STUDY_VARIABLE] = str(Path(options.study).absolute())
    extra = [part for word in options.snakemake for part in _split(word)]
    for position, (flag, value) in enumerate(pairwise(extra), start=1):
        if (flag, value) == ("--profile", "slurm") and not Path(value).is_dir():
            if find_spec("snakemake_executor_plugin_slurm") is None:
                raise StudyError("Slurm needs: pip install snakemake-executor-plugin-slurm")
            extra[position] = str(HOME / "workflow" / "profiles" / "slurm")
    decided = ("-c", "--cores", "-j", "--jobs", "--profile")
    cores = [] if any(word.startswith(decided) for word in extra) else ["--cores=all"]
    if "--verbose" not in extra:
        logging.getLogger("snakemake.logging").addFilter(_is_news)

    sys.argv = ["snakemake", f"--snakefile={HOME / 'Snakefile'}", *cores, *extra]
    try:
        cli.main(sys.argv[1:])
    except SystemExit as end:
        if end.code:
            return end.code if isinstance(end.code, int) else 1
    if Run.latest:
        Run.latest.announce()
    return 0


def _split(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith("--profile=") else [word]


def _is_news(record: logging.LogRecord) -> bool:
    """Keep one line of progress a job."""
    return record.levelno > logging.INFO or not str(record.msg).startswith(_CHATTER)

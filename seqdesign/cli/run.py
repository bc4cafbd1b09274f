"""``seqdesign run``: the packaged workflow, in this folder."""

import logging
import sys
from argparse import Namespace
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

from snakemake import cli
from snakemake.common import NOTHING_TO_BE_DONE_MSG, get_appdirs
from snakemake.exceptions import print_exception

from seqdesign.pipeline import manifest, settings
from seqdesign.pipeline.plan import make_plan
from seqdesign.pipeline.products import Products
from seqdesign.spec.faults import StudyError
from seqdesign.store.cache import RESULTS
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


class _Progress(logging.Filter):
    """Keeps one line of progress a job, and notices when there is no job."""

    def __init__(self, verbose: bool) -> None:
        self.verbose, self.nothing_to_do = verbose, False

    def filter(self, record: logging.LogRecord) -> bool:
        self.nothing_to_do |= record.msg == NOTHING_TO_BE_DONE_MSG
        is_chatter = record.levelno <= logging.INFO and str(record.msg).startswith(_CHATTER)
        return self.verbose or not is_chatter


def main(options: Namespace) -> int:
    path, extra = Path(options.study), [part for w in options.snakemake for part in _split(w)]
    for position, (flag, value) in enumerate(pairwise(extra), start=1):
        if (flag, value) == ("--profile", "slurm"):
            extra[position] = str(_slurm_profile())
    decided = ("-c", "--cores", "-j", "--jobs", "--profile")
    cores = [] if any(word.startswith(decided) for word in extra) else ["--cores=all"]
    sys.argv = ["snakemake", f"--snakefile={HOME / 'Snakefile'}", *cores, *extra]
    try:
        parser, given = cli.parse_args(sys.argv[1:])
    except Exception as error:  # such as a profile that cannot be read
        print_exception(error)
        return 1

    # A fault is reported before Snakemake starts.
    entries, paths = given.config or [], [path, *(given.configfile or [])]
    plan = make_plan(settings.of_entries(paths, entries).study())
    given.config = [settings.packed(path, entries)]
    folder = Path(given.directory or "").absolute() / RESULTS / plan.study.name
    logging.getLogger("snakemake.logging").addFilter(progress := _Progress(given.verbose))
    try:
        if not cli.args_to_api(given, parser):
            return 1
    except Exception as error:
        print_exception(error)
        return 1
    if progress.nothing_to_do and not given.dryrun:  # otherwise the workflow has done this
        Products(folder).announce(manifest.step_keys(plan)["report"])
    return 0


def _split(word: str) -> list[str]:
    return word.split("=", 1) if word.startswith("--profile=") else [word]


def _slurm_profile() -> Path:
    """The user's own, from where Snakemake looks for profiles, or else ours."""
    for place in (Path.cwd(), get_appdirs().user_config_dir, get_appdirs().site_config_dir):
        if (folder := Path(place, "slurm")).is_dir() and cli.get_profile_dir(str(folder)):
            return folder
    if find_spec("snakemake_executor_plugin_slurm") is None:
        raise StudyError("Slurm needs: pip install snakemake-executor-plugin-slurm")
    return HOME / "workflow" / "profiles" / "slurm"

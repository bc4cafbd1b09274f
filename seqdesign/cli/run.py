"""``seqdesign run``: the packaged workflow, in this folder."""

import io
import os
import re
import sys
import tempfile
import threading
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing, redirect_stderr, redirect_stdout
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path
from typing import Any

from snakemake import cli
from snakemake.common import get_appdirs
from snakemake.exceptions import format_exception_to_string, print_exception

from seqdesign.cli.bar import Above, Bar
from seqdesign.cli.watching import Watcher
from seqdesign.pipeline import manifest, settings, workers
from seqdesign.pipeline.plan import make_plan
from seqdesign.pipeline.products import Products
from seqdesign.spec.faults import StudyError
from seqdesign.store.cache import RESULTS
from seqdesign.store.home import HOME


def main(options: Namespace) -> int:
    invocation = Invocation(Path(options.study), options.snakemake)
    given = invocation.given
    silent = {"ALL", "PROGRESS"} & {about.name for about in given.quiet or ()}
    if given.verbose or given.dryrun or silent or not sys.stderr.isatty():
        return invocation.run(Watcher(given.verbose))
    with (
        closing(Bar(sys.stderr)) as bar,
        redirect_stdout(Above(sys.stdout, bar)),
        redirect_stderr(Above(sys.stderr, bar)),
    ):
        said: set[str] = set()

        def say_once(error: str) -> None:  # several jobs may fail alike
            if error not in said:
                said.add(error)
                sys.stderr.write(f"Error: {error}\n")

        return invocation.run(Watcher(on_progress=bar.show, on_error=say_once))


class Invocation:
    """Snakemake's options for a study. A fault is raised before Snakemake starts."""

    def __init__(self, path: Path, words: Sequence[str]) -> None:
        extra = [part for word in words for part in _split(word)]
        for position, (flag, value) in enumerate(pairwise(extra), start=1):
            if (flag, value) == ("--profile", "slurm"):
                extra[position] = str(_slurm_profile())
        decided = ("-c", "--cores", "-j", "--jobs", "--profile")
        cores = [] if any(word.startswith(decided) for word in extra) else ["--cores=all"]
        sys.argv = ["snakemake", f"--snakefile={HOME / 'Snakefile'}", *cores, *extra]
        self._parser, self.given = _parsed(sys.argv[1:])
        if not self.given.dryrun and self.given.cores not in (1, "1"):
            workers.start_early()  # a second one
        entries, paths = self.given.config or [], [path, *(self.given.configfile or [])]
        self._plan = make_plan(settings.of_entries(paths, entries).study())
        self.given.config = [settings.packed(path, entries)]
        self.folder = Path(self.given.directory or "").absolute() / RESULTS / self._plan.study.name

    def run(self, watcher: Watcher) -> int:
        _ensure_cache_folder()
        with watcher.watching():
            try:
                succeeded = cli.args_to_api(self.given, self._parser)
            except Exception as error:
                print_exception(error)
                succeeded = False
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):  # the scheduler's, which would delay the exit
                thread.cancel()
        if watcher.interrupted:
            raise KeyboardInterrupt
        if succeeded and watcher.nothing_to_do and not self.given.dryrun:
            Products(self.folder).announce(self._key)  # otherwise the workflow has done this
        return 0 if succeeded else 1

    def has_report(self) -> bool:
        """Whether the folder has the report of this very study."""
        return Products(self.folder).receipt("report", self._key).exists()

    @property
    def _key(self) -> str:
        return manifest.step_keys(self._plan)["report"]


def _parsed(words: list[str]) -> tuple[Any, Any]:
    """Snakemake's parser and options, without its remark that it has read our own profile."""
    said = io.StringIO()
    try:
        with redirect_stderr(said):
            return cli.parse_args(words)
    except Exception as error:  # such as a profile that cannot be read
        raise SystemExit(format_exception_to_string(error)) from None
    finally:
        sys.stderr.write(re.sub(r"(?m)^Using workflow specific profile .*\n", "", said.getvalue()))


def _ensure_cache_folder() -> None:
    """Snakemake needs one in the user's home. This stands in, for numba and Matplotlib too."""
    try:
        os.makedirs(folder := get_appdirs().user_cache_dir, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        os.environ["XDG_CACHE_HOME"] = os.path.abspath(".snakemake/home")
        os.environ.setdefault("MPLCONFIGDIR", os.path.abspath(".snakemake/home/matplotlib"))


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

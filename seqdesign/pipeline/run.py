"""One invocation of Snakemake on one study: everything that the rules ask for."""

import os
import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

from snakemake.exceptions import WorkflowError
from snakemake.shell import shell

from seqdesign.pipeline import resources
from seqdesign.pipeline.checks import checked_study
from seqdesign.pipeline.job import load_stages, run_job
from seqdesign.pipeline.locking import hold_cache, remove_stale_snakemake_locks
from seqdesign.pipeline.manifest import Manifest
from seqdesign.pipeline.plan import make_plan
from seqdesign.pipeline.products import STEPS, SUMMARY, Products
from seqdesign.spec.faults import StudyError
from seqdesign.store.atomic import cannot_write, write_text
from seqdesign.store.cache import DESCRIPTION, RESULTS, shard_range
from seqdesign.store.home import EXAMPLES, HOME, PACKAGE
from seqdesign.store.parquet import DamagedFileError, StoredFile

# `seqdesign run` names the study here, since Snakemake's own reader refuses some good files.
STUDY_VARIABLE = "SEQDESIGN_STUDY"


class Run:
    latest: ClassVar["Run | None"] = None

    def __init__(self, workflow: Any) -> None:
        """Validate and plan the study that Snakemake was given, or exit with status 2."""
        settings = workflow.config_settings
        named = os.environ.get(STUDY_VARIABLE)
        paths = [*([named] if named else []), *settings.configfiles] or [EXAMPLES / "config.yaml"]
        leads = workflow.is_main_process
        self.writes = leads and not workflow.output_settings.dryrun
        try:
            if len(paths) > 1:
                raise StudyError("Give one study file; several are not merged.")
            study = checked_study(paths[0], settings.config, quiet=not leads)
            if self.writes and hold_cache():
                remove_stale_snakemake_locks()
            self.plan = make_plan(study)
        except StudyError as error:
            print(error, file=sys.stderr)
            raise SystemExit(2) from None
        self.folder = RESULTS / study.name
        self.products = Products(self.folder.resolve())
        self.manifest = Manifest.of(self.plan)
        self.keys = self.manifest.keys
        self.announced = False
        self._cores = workflow.resource_settings.cores or 1
        if self.writes:
            self._discard_damaged()
        Run.latest = self

    @property
    def command(self) -> str:
        """The start of every job's command. Only quoted paths follow it."""
        script = HOME / "workflow" / "scripts" / "job.py"
        return shlex.join([sys.executable, "-P", str(script), str(PACKAGE.parent)])

    def receipt(self, step: str) -> str:
        return str(Products(self.folder).receipt(step, self.keys[step]))

    def input(self, stage: str) -> Callable[[Any], str]:
        def path(wildcards: Any) -> str:
            source = self.plan.entries[self.plan.entries[wildcards.key].inputs[stage]]
            return source.files(shard_range(wildcards.shard))[0]

        return path

    def memory_mb(self, wildcards: Any) -> int:
        return resources.memory_mb(*self._size(wildcards))

    def minutes(self, wildcards: Any) -> int:
        return resources.minutes(*self._size(wildcards))

    def _size(self, wildcards: Any) -> tuple[int, int]:
        return self.plan.participants[wildcards.key], len(shard_range(wildcards.shard))

    def stage(self, wildcards: Any, output: str, log: str) -> None:
        """Run one stage of one shard: here if it is short, or else in a process of its own."""
        if not resources.is_short(*self._size(wildcards), self._cores):
            shell("{command} {output:q} {log:q}", command=self.command, output=output, log=log)
            return
        load_stages({entry.stage for entry in self.plan.entries.values()})
        if failure := run_job(output, log):
            raise WorkflowError(failure)

    def start(self) -> None:
        """Write down what the jobs need to know."""
        try:
            for entry in self.plan.entries.values():
                path, text = entry.folder / DESCRIPTION, entry.to_json()
                if not path.is_file() or path.read_bytes() != text.encode():
                    write_text(path, text)
            write_text(Manifest.path(self.folder), self.manifest.to_json())
        except OSError as error:
            print(cannot_write(error), file=sys.stderr)
            raise SystemExit(1) from None

    def announce(self) -> None:
        """Print the main table and the report's path, once, if the report is up to date."""
        done = self.products.receipt("report", self.keys["report"]).exists()
        if done and self.writes and not self.announced:
            self.announced = True
            print(f"\n{(self.products.folder / SUMMARY).read_text('utf-8')}")
            print(f"Report: {self.products.folder / 'report.html'}", flush=True)

    def _discard_damaged(self) -> None:
        """Remove what cannot be trusted, so that Snakemake makes it again."""
        for path in map(Path, self.plan.files):
            try:
                StoredFile(path, path.parent.name).about()
            except FileNotFoundError:
                self.products.revoke("report")  # which lists every file's checksum
            except DamagedFileError as error:
                print(f"{error} It will be made again.", file=sys.stderr)
                path.unlink()
                self.products.revoke("tables")
        for step in STEPS:
            if not self.products.is_intact(step, self.keys[step]):
                self.products.revoke(step)
                break

"""One invocation of Snakemake on one study: everything that the rules ask for."""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from seqdesign.console import spell_out
from seqdesign.pipeline import manifest, resources, settings, workers
from seqdesign.pipeline.job import CHANGED, Job
from seqdesign.pipeline.plan import Plan, make_plan
from seqdesign.pipeline.preparing import prepare
from seqdesign.pipeline.products import Products, receipt_name
from seqdesign.pipeline.shard import Shard
from seqdesign.pipeline.step import Step
from seqdesign.spec.faults import StudyError
from seqdesign.store.atomic import cannot_write
from seqdesign.store.cache import RESULTS, Entry, shard_range


class Run:
    """A job on a cluster builds this again, from the options that Snakemake hands on to it."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        """Validate the study that Snakemake was given, or exit with status 2."""
        self._workflow = workflow
        logs = (
            getattr(handler, "stream", None) for handler in workflow.logger_manager.logfile_handlers
        )
        spell_out(sys.stdout, sys.stderr, *logs)
        # A module's `prefix` moves the rules' paths, and so the folder that they mean.
        results = Path(workflow.modifier.path_modifier.replace_prefix(f"{RESULTS}/"))
        with refusing():
            given = self._given = settings.of_workflow(workflow, config)
            self._plan = make_plan(given.study(), results)
        self._keys = manifest.step_keys(self._plan)
        self._products = Products(results / self._plan.study.name, given.source)
        self.folder = f"{RESULTS}/{self._plan.study.name}"

    @cached_property
    def _prepared(self) -> Plan:
        with refusing():
            prepare(self._workflow, self._plan, self._products, self._keys)
        return self._plan

    def receipt(self, step: str) -> str:
        return f"{self.folder}/{receipt_name(step, self._keys[step])}"

    def input(self, *stages: str) -> Callable[[Any], list[str]]:
        """An input function: the files of those stages that a job reads, if any."""

        def files(wildcards: Any) -> list[str]:
            entries, shard = self._prepared.entries, shard_range(wildcards.shard)
            keys = self._entry(wildcards).inputs
            return [entries[keys[stage]].files(shard)[0] for stage in stages]

        return files

    def summarized(self, wildcards: Any) -> list[str]:
        jobs = self._prepared.jobs
        return [entry.files(shard)[0] for entry, shard in jobs if entry.stage != "simulate"]

    def cached(self, wildcards: Any) -> list[str]:
        return self._prepared.files

    def memory_mb(self, wildcards: Any) -> int:
        return resources.memory_mb(*self._size(wildcards))

    def minutes(self, wildcards: Any) -> int:
        return resources.minutes(*self._size(wildcards))

    def stage(self, wildcards: Any, logs: Sequence[str]) -> None:
        """Run one stage of one shard."""
        entry = self._entry(wildcards)
        Path(logs[1]).unlink(missing_ok=True)
        shard = Shard(entry, shard_range(wildcards.shard), self._plan.results)
        self._run(Job(f"pipeline.stages.{entry.stage}", entry.code, shard, *logs))

    def step(self, name: str, logs: Sequence[str], threads: int = 1) -> None:
        """Make the tables, the figures or the report, in so many processes."""
        fields = manifest.described(self._plan)
        fields |= {"folder": self._products.folder, "keys": self._keys}
        module, code = f"pipeline.steps.{name}", fields["code"][name]
        try:
            Path(logs[1]).unlink(missing_ok=True)
            with (
                self._products.making(name, self._keys[name]) as staging,
                ThreadPoolExecutor(threads) as pool,
            ):
                shares = (slice(k, None, threads) for k in range(threads))
                steps = (Step(**fields, staging=staging, share=share) for share in shares)
                list(pool.map(self._run, (Job(module, code, step, *logs) for step in steps)))
                if name == "report" and self._was_edited():
                    raise WorkflowError(CHANGED)
        except OSError as error:
            raise WorkflowError(cannot_write(error)) from None

    def _was_edited(self) -> bool:
        """Whether the study's files now say something else than when this run began."""
        try:
            now, then = self._given.study(), self._plan.study
        except StudyError:
            return True
        return (now.resolved(), now.files) != (then.resolved(), then.files)

    def _run(self, job: Job) -> None:
        # An adaptive study runs the user's code, which may leave anything behind in its process.
        if failure := workers.run(job, reuse=not self._plan.study.is_adaptive):
            raise WorkflowError(failure)

    def announce(self) -> None:
        self._products.announce(self._keys["report"])

    def _entry(self, wildcards: Any) -> Entry:
        if wildcards.key not in self._plan.entries:
            raise WorkflowError(f"{wildcards.key} is no key of this study. {CHANGED}")
        return self._plan.entries[wildcards.key]

    def _size(self, wildcards: Any) -> tuple[int, int]:
        participants = self._plan.participants[self._entry(wildcards).key]
        return participants, len(shard_range(wildcards.shard))


@contextmanager
def refusing() -> Iterator[None]:
    """Exit with the message alone, where Snakemake would add a traceback."""
    try:
        yield
    except StudyError as error:
        print(error, file=sys.stderr)
        raise SystemExit(2) from None
    except OSError as error:
        raise SystemExit(cannot_write(error)) from None

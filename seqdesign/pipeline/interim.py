"""What the rules of a real trial's look ask for. The data are read only if they are wanted."""

import sys
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from snakemake.exceptions import WorkflowError

from seqdesign.pipeline import checks, settings, workers
from seqdesign.pipeline.job import CHANGED, Job
from seqdesign.pipeline.run import refusing
from seqdesign.store.cache import RESULTS
from seqdesign.store.keys import code_key

if TYPE_CHECKING:
    from seqdesign.interim.look import InterimLook
    from seqdesign.interim.setup import Setup

_STEP = "pipeline.steps.interim"


class InterimRun:
    """No path, message or log outside ``closed/`` depends on who is in which arm."""

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow, self.asked = workflow, False
        self._settings = settings.of_workflow(workflow, config)
        self._results = Path(workflow.modifier.path_modifier.replace_prefix(f"{RESULTS}/"))
        self._made: dict[str, bool] = {}  # by side: whether it took the place of another

    @cached_property
    def _look(self) -> "InterimLook":
        from seqdesign.interim.look import InterimLook

        source, self.asked = self._settings.source, True
        with refusing():
            folder = source.parent if source else Path()
            return InterimLook(self._settings.study(), folder, results=self._results)

    @cached_property
    def _sides(self) -> dict[Path, "Setup"]:
        from seqdesign.interim.reports.filing import folder_of, sides

        folder = folder_of(self._look._setup, self._results)
        return {folder / side: setup for side, setup in sides(self._look._setup).items()}

    def receipts(self, wildcards: Any) -> list[str]:
        """A report is no rule's output, since Snakemake deletes those. Its receipt is."""
        from seqdesign.interim.reports.filing import is_filed

        for folder, setup in self._sides.items():
            if (folder / ".done").exists() and not is_filed(setup, folder):
                self._workflow.dag.forcefiles.add((folder / ".done").as_posix())
        return [f"{RESULTS}/{f.relative_to(self._results).as_posix()}/.done" for f in self._sides]

    def report(self, receipt: str, log: str) -> None:
        """Each job has a process of its own, and that of the open report never sees the arms."""
        if (folder := Path(receipt).parent) not in self._sides:
            raise WorkflowError(f"{folder} is no report of this study's look. {CHANGED}")
        self._made[folder.name] = (folder / "report.html").exists()
        job = Job(_STEP, code_key(_STEP), (self._sides[folder], folder), log)
        if failure := workers.run(job, reuse=False):
            hidden = folder.name == "closed" and "Traceback" in failure
            raise WorkflowError(f"The closed report failed. See {log}." if hidden else failure)
        Path(receipt).touch()

    def announce(self, log: str) -> None:
        from seqdesign.interim.reports.filing import retire_closed, unlisted_looks

        look, folder = self._look, next(iter(self._sides)).parent
        made = ", ".join(side.name for side in self._sides)
        Path(log).write_text(f"The reports of {folder.name}: {made}.\n", "utf-8")
        blind = look._by_arm is not None and look._by_arm.is_count_blind
        checks.warn([*(unlisted_looks(look._setup, folder) if blind else ()), *look._open_cautions])
        sys.stderr.flush()
        print()
        for side in self._sides:
            kept = " (the one before is kept in superseded/)" * self._made.get(side.name, False)
            print(f"{side.name.capitalize()} report: {side.absolute() / 'report.html'}{kept}")
        if look._by_arm is None:
            print("There is no closed report. It needs data.arms, and a column of arms.")
            if retire_closed(look._setup, folder):
                print("The one made before for this cutoff is kept in closed/superseded/.")
        elif not blind:
            print("The closed report says whether to add lines to data.earlier_looks.")
        elif lines := look._by_arm.blind_lines:
            print("Before the next look, add under data.earlier_looks:", *lines, sep="\n  ")
        sys.stdout.flush()

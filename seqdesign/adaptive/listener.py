"""Run trials: wait for each milestone in turn, lock the data, and act."""

import warnings
from dataclasses import dataclass

import pandas as pd

from seqdesign.adaptive import arguments, records
from seqdesign.adaptive.cautions import TrialsByCaution, gathering
from seqdesign.adaptive.course import Course
from seqdesign.adaptive.design import Design
from seqdesign.adaptive.trial import Trial, begin
from seqdesign.spec.faults import Caution
from seqdesign.spec.replication import Replication
from seqdesign.table import Table


class TrialError(RuntimeError):
    """An action or a generator failed. ``trial``, ``seed`` and ``milestone`` say where."""

    def __init__(self, message: str, trial: int, seed: int, milestone: str | None) -> None:
        super().__init__(message, trial, seed, milestone)
        self.summary, self.trial, self.seed, self.milestone = message, trial, seed, milestone

    def __str__(self) -> str:
        call = f"replay(design, trial={self.trial}, seed={self.seed})"
        return f"{self.summary}\nTo see this trial's timeline: print({call})"


def run(design: Design, n_trials: int, seed: int) -> pd.DataFrame:
    """Simulate trials. Trial i depends on the design, the seed and i alone.

    Returns
    -------
    DataFrame
        A row for each trial, with the saved values; ``time_<milestone>``, NaN if it did not fire;
        ``unreached_<milestone>``, true if its condition could never hold; and ``stopped``.
        With hypotheses, also ``rejected_<hypothesis>`` and ``family_wise_error``.

    Warns
    -----
    Caution
        Once for each that the actions raised, however many trials did so.
    """
    checked = Replication.parse({"seed": seed, "n_trials": n_trials})
    cautions: TrialsByCaution = {}
    results = run_range(design, checked.seed, range(checked.n_trials), cautions)
    for text in cautions:
        warnings.warn(text, Caution, stacklevel=2)
    return records.to_wide(results.to_pandas())


def run_range(design: Design, seed: int, numbers: range, cautions: TrialsByCaution) -> Table:
    """Run the trials with these numbers, and add the cautions that they raise to ``cautions``."""
    rows = []
    with gathering() as raised:
        for number in numbers:
            trial, course = begin(design, seed, number)
            _listen(trial, course, seed)
            rows += records.rows_of(number, course.results())
            for text in dict.fromkeys(raised):
                cautions.setdefault(text, []).append(number)
            raised.clear()
    return records.to_long(rows)


@dataclass(frozen=True, repr=False)
class Replay:
    """One trial, run again. Print it for the log."""

    trial: Trial  # as it ended, with its locks and saved values
    timeline: pd.DataFrame  # time, what, subject
    error: TrialError | None
    course: Course  # all that happened, and what would have

    def __repr__(self) -> str:
        entries = self.timeline.itertuples(index=False)
        return "\n".join(
            f"{t:10.3f}  {what}: {subject}".rstrip(": ") for t, what, subject in entries
        )


def replay(design: Design, trial: int, seed: int) -> Replay:
    """Run one trial of ``run(design, ..., seed)`` again. A failure is returned, not raised."""
    seed = Replication.parse({"seed": seed}).seed
    (again, course), error = begin(design, seed, arguments.count("trial", trial, 0)), None
    try:
        _listen(again, course, seed)
    except TrialError as failure:
        error = failure
        course.note("error", failure.summary)
    timeline = pd.DataFrame(course.timeline, columns=["time", "what", "subject"])
    return Replay(again, timeline, error, course)


def _listen(trial: Trial, course: Course, seed: int) -> None:
    current = None
    try:
        for current in course.milestones():
            if current.action:
                current.action(trial)
    except Exception as error:
        where = f"at milestone {current.name!r}" if current else "before its first milestone"
        message = f"Trial {trial.number} failed {where}: {type(error).__name__}: {error}"
        raise TrialError(message, trial.number, seed, current.name if current else None) from error

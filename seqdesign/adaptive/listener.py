"""Run trials: wait for each milestone in turn, lock the data, and act."""

import math
from dataclasses import dataclass

import pandas as pd

from seqdesign.adaptive import arguments, records
from seqdesign.adaptive.design import Design
from seqdesign.adaptive.trial import Trial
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
    """
    checked = Replication.parse({"seed": seed, "n_trials": n_trials})
    return records.to_wide(run_range(design, checked.seed, range(checked.n_trials)).to_pandas())


def run_range(design: Design, seed: int, numbers: range) -> Table:
    rows = []
    for number in numbers:
        trial = Trial(design, seed, number)
        _listen(trial, seed)
        rows += records.rows_of(number, _results(trial))
    return records.to_long(rows)


@dataclass(frozen=True, repr=False)
class Replay:
    """One trial, run again. Print it for the log."""

    trial: Trial  # as it ended, with its locks and saved values
    timeline: pd.DataFrame  # time, what, subject
    error: TrialError | None

    def __repr__(self) -> str:
        entries = self.timeline.itertuples(index=False)
        return "\n".join(
            f"{t:10.3f}  {what}: {subject}".rstrip(": ") for t, what, subject in entries
        )


def replay(design: Design, trial: int, seed: int) -> Replay:
    """Run one trial of ``run(design, ..., seed)`` again. A failure is returned, not raised."""
    seed = Replication.parse({"seed": seed}).seed
    again, error = Trial(design, seed, arguments.count("trial", trial, 0)), None
    try:
        _listen(again, seed)
    except TrialError as failure:
        error = failure
        again._note("error", failure.summary)
    return Replay(again, pd.DataFrame(again._timeline, columns=["time", "what", "subject"]), error)


def _listen(trial: Trial, seed: int) -> None:
    waiting, current = list(trial._design.milestones), None
    try:
        while waiting and not trial._stopped:
            trial._roll_back()
            times = [max(trial.now, milestone.when._time(trial._people)) for milestone in waiting]
            if (first := min(times)) == math.inf:
                trial._unreached = [milestone.name for milestone in waiting]
                for milestone in waiting:
                    trial._note("never reached", f"{milestone.name} ({milestone.when})")
                return
            # All that are due fire, in the order listed, whatever the earlier ones then change.
            due = [
                milestone for milestone, time in zip(waiting, times, strict=True) if time == first
            ]
            waiting = [
                milestone for milestone, time in zip(waiting, times, strict=True) if time > first
            ]
            for current in due:
                trial._lock(current.name, first)
                if current.action:
                    current.action(trial)
                if trial._stopped:
                    break
    except Exception as error:
        where = f"at milestone {current.name!r}" if current else "before its first milestone"
        message = f"Trial {trial.number} failed {where}: {type(error).__name__}: {error}"
        raise TrialError(message, trial.number, seed, current.name if current else None) from error


def _results(trial: Trial) -> dict[str, records.Saved]:
    names = [milestone.name for milestone in trial._design.milestones]
    times = [trial._fired.get(name, math.nan) for name in names]
    values = [*times, *(name in trial._unreached for name in names), trial._stopped]
    return trial._saved | dict(zip(records.built_in_columns(names), values, strict=False))

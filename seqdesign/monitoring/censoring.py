"""Cut trials down to the follow-up that would have been blinded."""

from dataclasses import replace

import numpy as np

from seqdesign.monitoring import outcomes as outcome
from seqdesign.monitoring.exits import cut, last_times
from seqdesign.monitoring.outcomes import Outcomes
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import Trials


def censor(trials: Trials, outcomes: Outcomes) -> Trials:
    """The trials as monitoring leaves them: arms closed, and later entrants left out.

    Parameters
    ----------
    trials
        From ``simulate``.
    outcomes
        From ``monitor`` on the same trials.
    """
    arms = outcomes.arms
    n_active = len(trials.layout.active_arms)
    if not np.array_equal(arms["trial"], np.repeat(trials.numbers, n_active)):
        raise ValueError("These outcomes come from other trials. Pass monitor(trials, ...).")
    return close(trials, closing_times(trials, arms, outcomes.stage1), outcomes.stage1)


def closing_times(trials: Trials, arms: Table, stage1: float | None) -> Table:
    """For every arm of every trial, the control too: when enrollment and follow-up end.

    ``arms`` has the ``outcome`` and ``time`` of each active arm, in order of trial and arm.
    A time is infinite where monitoring leaves the arm alone.
    """
    result, stop = (arms[name].reshape(len(trials), -1) for name in ("outcome", "time"))
    effective = np.isin(result, outcome.ANY_EFFICACY)
    futile = np.isin(result, outcome.NON_EFFICACY)
    harmful = result == outcome.HARM
    over = np.where(effective.any(axis=1), np.inf, stop.max(axis=1))[:, None]

    def last(before: Array) -> tuple[Array, Array]:
        columns = trials.offsets, trials.arm, trials.entry, trials.follow_up
        return last_times(*columns, before, trials.layout.follow_up)

    enroll_until = np.hstack([over, np.where(harmful | futile, stop, over)])
    last_entry, last_exit = last(enroll_until)
    stage1_done = np.minimum(over, last_entry[:, 1:] + (stage1 or np.inf))
    follow_until = np.hstack([over, np.select([harmful, futile], [stop, stage1_done], over)])
    n_arms = enroll_until.shape[1]
    return Table(
        trial=np.repeat(trials.numbers, n_arms),
        arm=np.tile(np.arange(n_arms), len(trials)),
        enroll_until=enroll_until.ravel(),
        follow_until=follow_until.ravel(),
        last_exit=np.minimum(last_exit, follow_until).ravel(),
    )


def close(trials: Trials, closing: Table, stage1: float | None) -> Trials:
    """Apply the rows of ``closing_times`` that belong to these trials."""
    until = (closing[name].reshape(len(trials), -1).copy() for name in _UNTIL)
    offsets, *columns = out = tuple(np.empty_like(column) for column in trials.columns)
    n = cut(*trials.columns, *until, TOLERANCE, out)  # type: ignore[call-arg, arg-type]
    layout = replace(trials.layout, stage1=stage1)
    return Trials(layout, trials.first, offsets, *(column[:n] for column in columns))


_UNTIL = ("enroll_until", "follow_until")

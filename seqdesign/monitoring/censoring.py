"""Cut trials down to the follow-up that would have been blinded."""

from dataclasses import replace

import numpy as np

from seqdesign.monitoring import outcomes as outcome
from seqdesign.monitoring.exits import cut, last_times
from seqdesign.monitoring.outcomes import Outcomes
from seqdesign.table import Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import COLUMNS, Trials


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
    closing = closing_times(trials, arms, outcomes.stage1)
    options = outcomes.min_at_risk, outcomes.stratified, outcomes.final_estimand
    return close(trials, closing, outcomes.stage1, *options)


def closing_times(trials: Trials, arms: Table, stage1: float | None) -> Table:
    """For every arm of every trial, the control too: when enrollment and follow-up end.

    ``arms`` has the ``outcome`` and ``time`` of each active arm, in order of trial and arm.
    A time is infinite where monitoring leaves the arm alone. The control's ``decided`` is the
    latest of the others.
    """
    result, stop = (arms[name].reshape(len(trials), -1) for name in ("outcome", "time"))
    effective = np.isin(result, outcome.ANY_EFFICACY).any(axis=1, keepdims=True)
    futile = np.isin(result, outcome.NON_EFFICACY)
    harmful = result == outcome.HARM
    latest, after = stop.max(axis=1, keepdims=True), trials.layout.after_decision
    end = latest + (np.inf if after is None else after)
    closed = np.where(effective, end, latest)
    # The last decision, unless it is harm, is followed by the time set for the trial's end.
    runs_on = (stop >= latest - TOLERANCE) & ~harmful & (after is not None)
    over = np.where(runs_on.any(axis=1, keepdims=True), end, closed)

    enroll_until = np.hstack([closed, np.where(harmful | futile, stop, closed)])
    columns = trials.offsets, trials.arm, trials.entry, trials.follow_up
    last_entry, last_exit = last_times(*columns, enroll_until, trials.layout.follow_up)
    stage1_done = np.minimum(over, last_entry[:, 1:] + (stage1 or np.inf))
    active_until = np.select([harmful, futile & ~runs_on], [stop, stage1_done], over)
    follow_until = np.hstack([over, active_until])
    n_arms = enroll_until.shape[1]
    return Table(
        trial=np.repeat(trials.numbers, n_arms),
        arm=np.tile(np.arange(n_arms), len(trials)),
        enroll_until=enroll_until.ravel(),
        follow_until=follow_until.ravel(),
        last_exit=np.minimum(last_exit, follow_until).ravel(),
        harm=np.hstack([np.zeros_like(effective), harmful]).ravel(),
        decided=np.hstack([latest, stop]).ravel(),
    )


def close(
    trials: Trials,
    closing: Table,
    stage1: float | None,
    min_at_risk: int = 0,
    stratified: bool = False,
    final_estimand: str = "cuminc",
) -> Trials:
    """Apply the rows of ``closing_times`` that belong to these trials."""
    until = [closing[name].reshape(len(trials), -1).copy() for name in _UNTIL]
    offsets, *columns = out = tuple(np.empty_like(column) for column in trials.columns)
    n = cut(*trials.columns, *until, TOLERANCE, out)  # type: ignore[call-arg, arg-type]
    kept = {name: column[:n] for name, column in zip(COLUMNS, columns, strict=True)}
    if trials.layout.labels:
        trial = np.repeat(np.arange(len(trials)), np.diff(trials.offsets))
        entered = trials.entry < until[0][trial, trials.arm]
        kept |= {name: getattr(trials, name)[entered] for name in trials.layout.labels}
    if "kind" in kept:
        kept["kind"] *= kept["event"]
    layout = replace(
        trials.layout,
        stage1=stage1,
        min_at_risk=min_at_risk,
        stratified=stratified,
        final_estimand=final_estimand,
    )
    harmed = closing["harm"].reshape(len(trials), -1) if "harm" in closing else None
    return Trials(layout, trials.first, offsets, **kept, harmed=harmed)


_UNTIL = ("enroll_until", "follow_until")

"""Compare two groups of arms in a batch of trials: what the data say at a look."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from seqdesign.inference.estimands import Method
from seqdesign.inference.estimands.rate import fit_totals
from seqdesign.inference.intervals import Estimates
from seqdesign.inference.trial_data import TrialData
from seqdesign.table import Array, Table
from seqdesign.trials import EVERYONE, Selection, Trials

_ROWS_AT_ONCE = 4_000_000  # of risk tables, at 16 bytes each
_LOOKS_FOR_A_SWEEP, _ROWS_FOR_A_SWEEP = 16, 20_000  # in one trial; about where it breaks even


def estimate(
    trials: Trials,
    active: Sequence[int],
    control: Sequence[int] = (0,),
    *,
    method: Method = Method(),  # noqa: B008
    **asked: Any,
) -> Table:
    """``estimate_each``, by one method."""
    return estimate_each(trials, active, control, methods=[method], **asked)[0]


def estimate_each(
    trials: Trials,
    active: Sequence[int],
    control: Sequence[int],
    *,
    methods: Sequence[Method],
    select: Selection = EVERYONE,
    trial: Array | None = None,
    time: Array | float = np.inf,
    lag: Array | float = 0.0,
    horizon: Array | float = np.inf,
    level: Array | float = 0.025,
    null_ve: Array | float = 0.0,
    next_level: float | None = None,
) -> list[Table]:
    """Run one analysis for each entry of ``trial``, a position in the batch (by default, each).

    An analysis holds those selected who entered before calendar time ``time``, followed to then at
    most. It counts events with lag < follow-up <= horizon. The result has the fields of
    ``Estimates``; ``ve``; the test's ``lower`` and ``upper`` limits at one-sided ``level``; its
    ``z`` against ``null_ve``; and for a ratio of risks the fewest ``at_risk`` in a group.
    There is a result for each method. They share their risk tables, so must be stratified alike.
    Naming the level that ``at_level`` will be asked for spares the score test a second pass.
    """
    trial = np.arange(len(trials)) if trial is None else trial
    asked = {"time": time, "lag": lag, "horizon": horizon, "level": level, "null_ve": null_ve}
    asked |= {"next_level": next_level} if next_level else {}
    given = Table({name: np.full(len(trial), value, float) for name, value in asked.items()})
    order = np.lexsort((given["time"], trial))
    analyses = Table(given, trial=trial.astype(np.int64)).take(order)
    flag = trials.layout.flag(select.missed_dose)
    data = TrialData.of(trials.only(select), active, control, flag, methods[0].stratified)

    planned, step = trials.layout.size_ratio(active, control), max(1, len(trial))
    if all(method.kind.can_sweep(method) for method in methods) and _is_dense(trials, trial):
        data = data._replace(sweeps=True)
    elif any(method.kind.needs_risk_tables for method in methods):
        step = max(1, _ROWS_AT_ONCE * len(trials) // (1 + int(np.count_nonzero(trials.event))))
    found = [
        [with_test(way.kind.fit(data, part, way), part, way, planned) for way in methods]
        for start in range(0, max(1, len(trial)), step)
        for part in [Table({name: v[start : start + step] for name, v in analyses.items()})]
    ]
    return [Table.stack(parts).take(np.argsort(order)) for parts in zip(*found, strict=True)]


def estimate_from_totals(
    events: Sequence[int], times: Sequence[float], test: str, level: float, null_ve: float
) -> Table:
    """``estimate`` of the rate ratio, from the control's events and person-time and the arm's."""
    found = fit_totals(*np.array([events, times], float)[:, None, None])
    return with_test(found, Table.of(level=[level], null_ve=null_ve), Method("rate", test), 1.0)


def at_level(found: Table, method: Method, level: float) -> Table:
    """Those results whose limits at another level need no data, with these limits."""
    if "next_lower" in found:
        return Table(found, lower=found["next_lower"], upper=found["next_upper"])
    found = found.take(np.flatnonzero(~method.kind.is_tested_by_score(found, method)))
    estimates = Estimates.from_table(found)
    limits = estimates.exact_interval if method.test == "exact" else estimates.interval
    found["lower"], found["upper"] = limits(level)
    return found


def exposure(trials: Trials, active: Sequence[int], time: Array) -> Array:
    """Events, person-weeks and participants in each trial by its ``time``, in these arms and 0."""
    analyses = Table.of(trial=np.arange(len(trials)), time=time, lag=0.0, horizon=np.inf)
    return TrialData.of(trials, active, (0,), 0, False).exposure(analyses).sum(axis=(2, 3))


def _is_dense(trials: Trials, trial: Array) -> bool:
    """Whether the risk tables of these analyses would be so many and so long that a sweep wins."""
    looks = len(trial) / max(1, int(np.count_nonzero(np.bincount(trial))))
    if looks < _LOOKS_FOR_A_SWEEP:
        return False
    rows = slice(*trials.offsets[trial[0] : trial[0] + 2])
    times = trials.follow_up[rows][trials.event[rows]]
    distinct = len(np.unique(times))
    return 2 * distinct > len(times) and looks * distinct > _ROWS_FOR_A_SWEEP


def with_test(found: Table, analyses: Table, method: Method, planned_ratio: float) -> Table:
    """A fit with its limits and its z, at each analysis's ``level`` and ``null_ve``."""
    found.setdefault("size_ratio", np.full(analyses.n_rows, planned_ratio))
    both = (found["control_events"] > 0) & (found["arm_events"] > 0)
    if method.kind.needs_events_in_both:
        found["log_ratio"][~both] = found["variance"][~both] = np.nan
    estimates, exact = Estimates.from_table(found), method.test == "exact"
    lower, upper = (estimates.exact_interval if exact else estimates.interval)(analyses["level"])
    tested = Table(lower=lower, upper=upper, z=estimates.z(analyses["null_ve"], exact))
    by_score = method.kind.is_tested_by_score(found, method)
    if by_score.any():
        for name, values in tested.items():
            np.copyto(values, found[f"score_{name}"], where=by_score)
    tested |= {name: found[name] for name in ("next_lower", "next_upper") if name in found}
    at_risk = found.get("at_risk", np.full(analyses.n_rows, np.inf))
    return Table(estimates.to_table(), ve=estimates.ve, **tested, at_risk=at_risk)

"""Compare two groups of arms in a batch of trials: what the data say at a look."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from seqdesign.inference import fits
from seqdesign.inference.exposure import events_and_weeks
from seqdesign.inference.intervals import Estimates, critical_z
from seqdesign.inference.risk import risk_tables
from seqdesign.inference.sweep import nelson_aalen_at_looks
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE
from seqdesign.trials import EVERYONE, NO_ARM, Selection, Trials

_ROWS_AT_ONCE = 4_000_000  # of risk tables, at 16 bytes each
_LOOKS_FOR_A_SWEEP, _ROWS_FOR_A_SWEEP = 16, 20_000  # in one trial; about where it breaks even


class Method(NamedTuple):
    """An estimand and its test. ``logrank`` is Peto's estimate from Mantel's test."""

    estimand: str = "cuminc"  # cuminc, cox, rate or logrank
    test: str = "wald"  # wald; score for cox; exact for rate
    min_at_risk: int = 0
    stratified: bool = False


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
    ``z`` against ``null_ve``; and for ``cuminc`` the fewest ``at_risk`` in a group at any event.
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
    data = _Data.of(trials.only(select), active, control, flag, methods[0].stratified)

    planned, step = trials.layout.size_ratio(active, control), max(1, len(trial))
    if all(m.estimand == "cuminc" and not m.min_at_risk for m in methods) and _is_dense(
        trials, trial
    ):
        data = data._replace(sweeps=True)
    elif any(method.estimand != "rate" for method in methods):
        step = max(1, _ROWS_AT_ONCE * len(trials) // (1 + int(np.count_nonzero(trials.event))))
    found = [
        [with_test(_FITS[way.estimand](data, part, way), part, way, planned) for way in methods]
        for start in range(0, max(1, len(trial)), step)
        for part in [Table({name: v[start : start + step] for name, v in analyses.items()})]
    ]
    return [Table.stack(parts).take(np.argsort(order)) for parts in zip(*found, strict=True)]


def estimate_from_totals(
    events: Sequence[int], times: Sequence[float], test: str, level: float, null_ve: float
) -> Table:
    """``estimate`` of the rate ratio, from the control's events and person-time and the arm's."""
    found = _rate_ratio(*np.array([events, times], float)[:, None, None])
    return with_test(found, Table.of(level=[level], null_ve=null_ve), Method("rate", test), 1.0)


def at_level(found: Table, method: Method, level: float) -> Table:
    """Those results whose limits at another level need no data, with these limits."""
    if "next_lower" in found:
        return Table(found, lower=found["next_lower"], upper=found["next_upper"])
    found = found.take(np.flatnonzero(~_by_score(found, method)))
    estimates = Estimates.from_table(found)
    limits = estimates.exact_interval if method.test == "exact" else estimates.interval
    found["lower"], found["upper"] = limits(level)
    return found


def exposure(trials: Trials, active: Sequence[int], time: Array) -> Array:
    """Events, person-weeks and participants in each trial by its ``time``, in these arms and 0."""
    analyses = Table.of(trial=np.arange(len(trials)), time=time, lag=0.0, horizon=np.inf)
    return _Data.of(trials, active, (0,), 0, False).exposure(analyses).sum(axis=(2, 3))


def _is_dense(trials: Trials, trial: Array) -> bool:
    """Whether the risk tables of these analyses would be so many and so long that a sweep wins."""
    looks = len(trial) / max(1, int(np.count_nonzero(np.bincount(trial))))
    if looks < _LOOKS_FOR_A_SWEEP:
        return False
    rows = slice(*trials.offsets[trial[0] : trial[0] + 2])
    times = trials.follow_up[rows][trials.event[rows]]
    distinct = len(np.unique(times))
    return 2 * distinct > len(times) and looks * distinct > _ROWS_FOR_A_SWEEP


class _Data(NamedTuple):
    """Participants as the kernels take them. Each stratum of a trial is passed as a trial."""

    columns: tuple[Array, ...]
    follow_up: float
    group_of_arm: Array
    flag: int
    n_strata: int
    latest: list[Any]  # the analyses last tabled, and their tables
    sweeps: bool = False  # cumulative incidence comes from ``sweep``, and not from tables

    @classmethod
    def of(
        cls, trials: Trials, active: Sequence[int], control: Sequence[int], flag: int, split: bool
    ) -> "_Data":
        groups = np.full(NO_ARM + 1, 2)
        groups[list(control)], groups[list(active)] = 0, 1
        parts = trials.by_stratum if split else trials
        follow_up, n_strata = float(trials.layout.follow_up), len(parts) // len(trials)
        return cls(parts.columns, follow_up, groups, flag, n_strata, [])

    def tables(self, analyses: Table) -> tuple[Array, Array, Array]:
        """``risk_tables``, with a table for each stratum of each analysis in turn."""
        if not (self.latest and self.latest[0] is analyses):
            self.latest.clear()
            self.latest.extend((analyses, self._tables(analyses)))
        return self.latest[1]

    def _tables(self, analyses: Table) -> tuple[Array, Array, Array]:
        asked: list[Any] = [analyses["time"], analyses["lag"], analyses["horizon"], TOLERANCE]
        people: list[Any] = [*self.columns, self.follow_up, self.group_of_arm, self.flag]
        found = [
            risk_tables(*[*people, analyses["trial"] * self.n_strata + stratum, *asked])
            for stratum in range(self.n_strata)
        ]
        if self.n_strata == 1:
            return found[0]
        rows, ends, held = zip(*found, strict=True)
        lengths = np.diff(ends, axis=1)
        table_of_row = np.repeat(np.arange(lengths.size) % lengths.shape[1], lengths.ravel())
        in_turn = np.concatenate(rows)[np.argsort(table_of_row, kind="stable")]
        return in_turn, np.append(0, np.cumsum(lengths.T)), np.ravel(held, "F")

    def swept(self, analyses: Table) -> tuple[Array, Array]:
        """``fits.nelson_aalen`` of ``tables``, and the participants in each."""
        offsets, arm, entry, follow_up, event, flags = self.columns
        held = np.empty((analyses.n_rows, self.n_strata))
        sums = np.empty((4, *held.shape, 2))
        numbers, starts = np.unique(analyses["trial"], return_index=True)
        for trial, own in zip(numbers, map(slice, starts, [*starts[1:], None]), strict=True):
            asked = Table({name: analyses[name][own] for name in ("time", "lag", "horizon")})
            for stratum in range(self.n_strata):
                rows = slice(*offsets[trial * self.n_strata + stratum :][:2])
                group = self.group_of_arm[arm[rows]]
                kept = np.flatnonzero((group < 2) & (flags[rows] & self.flag == self.flag))
                people: Any = [column[rows][kept] for column in (entry, follow_up, event)]
                sums[:, own, stratum] = nelson_aalen_at_looks(asked, group[kept], *people)
                held[own, stratum] = np.searchsorted(people[0], asked["time"] - TOLERANCE, "right")
        return sums, held

    def whole_tables(self, analyses: Table) -> tuple[Array, Array]:
        rows, ends, _ = self.tables(analyses)
        return rows, ends[:: self.n_strata].copy()

    def exposure(self, analyses: Table) -> Array:
        """``events_and_weeks``, by analysis, stratum and group."""
        found = np.zeros((3, analyses.n_rows, self.n_strata, 2))
        people: list[Any] = [*self.columns, self.group_of_arm, self.flag]
        for lag in np.unique(analyses["lag"]):
            for horizon in np.unique(analyses["horizon"]):
                rows = np.flatnonzero((analyses["lag"] == lag) & (analyses["horizon"] == horizon))
                trial, time = analyses["trial"][rows] * self.n_strata, analyses["time"][rows]
                for stratum in range(self.n_strata):
                    arguments: list[Any] = [*people, trial + stratum, time, lag, horizon, TOLERANCE]
                    found[:, rows, stratum] = events_and_weeks(*arguments)
        return found


def _counted(events: Array, **columns: Array) -> Table:
    control, arm = events.astype(np.int64)
    return Table(control_events=control, arm_events=arm, **columns)


def _cuminc(data: _Data, analyses: Table, method: Method) -> Table:
    if data.sweeps:
        return cuminc_of(*data.swept(analyses), data.n_strata)
    rows, ends, held = data.tables(analyses)
    return cuminc_of(fits.nelson_aalen(rows, ends, method.min_at_risk), held, data.n_strata)


@np.errstate(divide="ignore", invalid="ignore")
def cuminc_of(sums: Array, held: Array, n_strata: int) -> Table:
    """F = 1 - exp(-H) for the Nelson-Aalen H, averaged over strata by their pooled size."""
    events, hazard, hazard_variance, at_risk = sums.reshape(4, -1, n_strata, 2)
    weight = held.reshape(-1, n_strata, 1) if n_strata > 1 else 1.0
    incidence = (weight * -np.expm1(-hazard)).sum(axis=1)
    variance = (np.square(weight) * np.exp(-2 * hazard) * hazard_variance).sum(axis=1)
    return _counted(
        events.sum(axis=1).T,
        log_ratio=np.log(incidence[:, 1]) - np.log(incidence[:, 0]),
        variance=(variance / incidence**2).sum(axis=1),
        at_risk=at_risk.min(axis=(1, 2)),
    )


@np.errstate(divide="ignore", over="ignore")
def _cox(data: _Data, analyses: Table, method: Method) -> Table:
    asked = method.test == "score", critical_z(analyses["level"]), np.log(1 - analyses["null_ve"])
    rows, ends = data.whole_tables(analyses)
    found = fits.cox(rows, ends, *asked)
    log_ratio, variance, low, high, z = found[2:]
    score = {"score_lower": 1 - np.exp(high), "score_upper": 1 - np.exp(low), "score_z": z}
    if method.test == "score" and "next_level" in analyses:
        low, high = fits.cox(rows, ends, True, critical_z(analyses["next_level"]), asked[2])[4:6]
        score |= {"next_lower": 1 - np.exp(high), "next_upper": 1 - np.exp(low)}
    return _counted(found[:2], log_ratio=log_ratio, variance=variance, **score)


@np.errstate(divide="ignore", invalid="ignore")
def _logrank(data: _Data, analyses: Table, method: Method) -> Table:
    found = fits.logrank(*data.whole_tables(analyses), 1.0)
    return _counted(found[:2], log_ratio=found[2] / found[3], variance=1 / found[3])


def _rate(data: _Data, analyses: Table, method: Method) -> Table:
    return _rate_ratio(*data.exposure(analyses)[:2])


@np.errstate(divide="ignore", invalid="ignore")
def _rate_ratio(events: Array, weeks: Array) -> Table:
    """Mantel and Haenszel's rate ratio, with the variance of Greenland and Robins (1985)."""
    shares = np.nan_to_num(weeks / weeks.sum(axis=2, keepdims=True))
    control, active = (events * shares[:, :, ::-1]).sum(axis=1).T
    return _counted(
        events.sum(axis=1).T,
        log_ratio=np.log(active / control),
        variance=(events.sum(axis=2) * shares.prod(axis=2)).sum(axis=1) / (active * control),
        size_ratio=np.divide(*weeks.sum(axis=1).T),
    )


_FITS = {"cuminc": _cuminc, "cox": _cox, "logrank": _logrank, "rate": _rate}


def _by_score(found: Table, method: Method) -> Array:
    """Wald's interval is the whole line where Cox's likelihood has no maximum."""
    return (np.isinf(found["log_ratio"]) | (method.test == "score")) & (method.estimand == "cox")


def with_test(found: Table, analyses: Table, method: Method, planned_ratio: float) -> Table:
    """A fit with its limits and its z, at each analysis's ``level`` and ``null_ve``."""
    found.setdefault("size_ratio", np.full(analyses.n_rows, planned_ratio))
    both = (found["control_events"] > 0) & (found["arm_events"] > 0)
    if method.estimand != "logrank":
        found["log_ratio"][~both] = found["variance"][~both] = np.nan
    estimates, exact = Estimates.from_table(found), method.test == "exact"
    lower, upper = (estimates.exact_interval if exact else estimates.interval)(analyses["level"])
    tested = Table(lower=lower, upper=upper, z=estimates.z(analyses["null_ve"], exact))
    if method.estimand == "cox":
        for name, values in tested.items():
            np.copyto(values, found[f"score_{name}"], where=_by_score(found, method))
    tested |= {name: found[name] for name in ("next_lower", "next_upper") if name in found}
    at_risk = found.get("at_risk", np.full(analyses.n_rows, np.inf))
    return Table(estimates.to_table(), ve=estimates.ve, **tested, at_risk=at_risk)

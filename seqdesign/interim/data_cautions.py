"""What may mislead in data that can be read. None of it depends on who is in which arm."""

from collections.abc import Iterator

import numpy as np

from seqdesign.interim.cells import label
from seqdesign.interim.records import Records
from seqdesign.simulation.expected import Expected
from seqdesign.spec.data import Data
from seqdesign.spec.numerals import bare
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array
from seqdesign.timescale import TOLERANCE
from seqdesign.wording import number, percent, plural, weeks

_NEARLY_ALL = 0.8  # of the rows
_LATE_VISIT = 4.0  # weeks after its date, within which a visit is still likely to be that one


def of_records(records: Records, scenario: Scenario, data: Data, cases: int) -> Iterator[str]:
    """The ``cases`` are all those in the file, some of which may be after the cutoff."""
    yield from _too_many_cases(records, scenario, cases)
    yield from _lag_from_startdt(records, scenario, data)
    yield from _late_visits(records, scenario, data)
    yield from _late_visits_at_lags(records, scenario)
    yield from _cases_of_no_kind(records)
    if pending := int(records.people["pending"].sum()):
        yield (
            f"data.values: Adjudication is pending for {plural(pending, 'suspected case')}. They "
            "count as followed to their dates and not as cases, in the forecast too."
        )


def _too_many_cases(records: Records, scenario: Scenario, cases: int) -> Iterator[str]:
    n = records.people.n_rows
    size, found = sum(scenario.trial.sizes), f"{number(cases)} of its {plural(n, 'participant')}"
    if cases == n or (cases >= _NEARLY_ALL * n and n < size / 2):
        yield (
            f"data.file: {found} are cases, and the plan enrolls {number(size)}. If those without "
            "an event are missing, the estimates and the verdict are wrong. Give a row for "
            "everyone who entered."
        )
        return
    if (cases := int(records.people["event"].sum())) <= n / 2:
        return
    planned = Expected(scenario.trial).events(range(len(scenario.trial.sizes)), records.cutoff)
    if cases / n > 2 * planned / size:
        part = "censored" if "censored" in records.headings else "event"
        heading = records.headings[part]
        yield (
            f"data.columns.{part}: {percent(cases / n, 0)} of the rows are cases ({number(cases)} "
            f"of {number(n)}), where the plan expects {number(planned, 0)} by now. {heading} is "
            f"read with {0 if part == 'censored' else 1} for a case. If it is coded the other way "
            f"round, the verdict is wrong: write values: {{{heading}: {{0: 1, 1: 0}}}} under data."
        )


def _lag_from_startdt(records: Records, scenario: Scenario, data: Data) -> Iterator[str]:
    lag = max((cohort.lag for cohort in scenario.monitoring.cohorts.values()), default=0)
    by_default = not (data.columns.entry or data.columns.origin)
    if lag and by_default and bare(records.headings["entry"]) == "startdt":
        yield (
            f"data.columns.entry: The lag of {weeks(lag)} is counted from STARTDT. If STARTDT is "
            "already the start of surveillance, the lag is applied twice and cases are lost. Name "
            "the column from which the lag runs, as in {entry: RANDDT} or {entry: STARTDT}."
        )


def _overdue(records: Records, visits: Array, week: float) -> Array:
    """Give how late each case was found, of those that seem to belong to a visit at that week."""
    to_next = visits[visits > week + TOLERANCE].min(initial=np.inf) - week
    overdue = records.people["follow_up"][records.people["event"]] - week
    return overdue[(overdue > TOLERANCE) & (overdue <= min(_LATE_VISIT, to_next / 2))]


def _late_visits_at_lags(records: Records, scenario: Scenario) -> Iterator[str]:
    visits = np.array(scenario.trial.visit_times)
    for name, cohort in scenario.monitoring.cohorts.items():
        is_at_visit = cohort.lag and (abs(visits - cohort.lag) < TOLERANCE).any()
        if (
            is_at_visit
            and not records.has_origins
            and (n := len(_overdue(records, visits, cohort.lag)))
        ):
            yield (
                f"monitoring.cohorts.{name}.lag: This cohort counts {plural(n, 'case')} found just "
                f"after the visit at {weeks(cohort.lag)}. If that was the visit itself, held late, "
                "they were infected within the lag. To leave them out, add the window to the lag."
            )


def _late_visits(records: Records, scenario: Scenario, data: Data) -> Iterator[str]:
    horizon, visits = scenario.monitoring.horizon(), np.array(scenario.trial.visit_times)
    if data.visit_window is not None or not (len(visits) and np.isfinite(horizon)):
        return
    if len(overdue := _overdue(records, visits, horizon)):
        days = int(np.ceil(7 * overdue.max() - 1e-6))
        yield (
            f"data.visit_window: Stage 1 leaves out {plural(len(overdue), 'case')} found up to "
            f"{plural(days, 'day')} after its end ({weeks(horizon)}). If that was at its last "
            "visit, held late, give the protocol's window, such as 14 days, so that they count. "
            "Otherwise write 0."
        )


def _cases_of_no_kind(records: Records) -> Iterator[str]:
    if records.case_kinds is None:
        return
    kinds = records.case_kinds[records.people["event"]]
    named = {name.casefold() for name in records.layout.kinds}
    if n := sum(label(kind) in ("", "pending") and kind.casefold() not in named for kind in kinds):
        yield (
            f"data.columns.kind: {records.headings['kind']} is blank or pending for {number(n)} of "
            f"the {plural(len(kinds), 'case')}, which count as of no kind. If their kind is not "
            "yet known, VE against each kind can be far off. If blank means another kind, write "
            "values: {kind: {'': other}} and other_kinds: [other] under data."
        )

"""Account for every row, from those randomized to those in the primary analysis."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from seqdesign.interim.meetings import Row
from seqdesign.interim.records import Records, cases_in, members, past_lag
from seqdesign.spec.monitoring import Cohort
from seqdesign.table import Table
from seqdesign.timescale import TOLERANCE
from seqdesign.wording import listed, weeks

RANDOMIZED, ANALYSED, COUNTED = "Randomized", "Analysed", "Cases in the analysis"


class FlowStep(NamedTuple):
    name: str
    rows: Table  # with `event`, and in closed data `arm` and `row`
    role: str  # "total"; "people", who are left out; or "cases", which are not counted


def stages(records: Records, cohort: Cohort, horizon: float) -> Iterator[FlowStep]:
    """Give each step in turn. Those who are left out are under the first reason that holds."""
    people, layout = records.people, records.layout
    outside = records.outside_population
    shared = Table({name: people[name] for name in ("event", "arm", "row") if name in people})
    yield FlowStep(RANDOMIZED, Table.stack([shared, *outside.values()]), "total")
    yield from (FlowStep(reason, rows, "people") for reason, rows in outside.items())

    kept = np.ones(people.n_rows, bool)
    for reason, stays in _conditions(records, cohort):
        yield FlowStep(reason, shared.take(kept & ~stays), "people")
        kept = kept & stays
    yield FlowStep(ANALYSED, shared.take(kept), "total")

    cases = kept & people["event"]
    if np.isfinite(horizon):
        late = cases & (people["follow_up"] > horizon + TOLERANCE)
        yield FlowStep(f"Case after Stage 1 ({weeks(horizon)})", shared.take(late), "cases")
        cases = cases & ~late
    counted = cases_in(people, layout, cohort, horizon)
    if cohort.kind:
        reason = f"Case not known to be {listed(cohort.kind, 'or')}"
        yield FlowStep(reason, shared.take(cases & ~counted), "cases")
    yield FlowStep(COUNTED, shared.take(counted), "total")


def _conditions(records: Records, cohort: Cohort) -> Iterator[tuple[str, np.ndarray]]:
    people, layout = records.people, records.layout
    if cohort.stratum:
        in_stratum = members(people, layout, Cohort(stratum=cohort.stratum))
        yield f"Not in stratum {listed(cohort.stratum, 'or')}", in_stratum
    if cohort.lag:
        start = "entry"
        if records.has_origins:
            start = records.headings["origin"]
            yield f"No {start} by the cutoff", np.isfinite(people["delay"])
        is_past, by_then = past_lag(people, cohort.lag), f"{weeks(cohort.lag)} after {start}"
        yield f"Had the event by {by_then}", is_past | ~people["event"]
        yield f"No follow-up recorded beyond {by_then}", is_past
    if cohort.missed_dose is not None:
        yield f"Not per protocol ({records.headings['per_protocol']})", people["per_protocol"] > 0


def flow_rows(found: list[FlowStep], arms: Sequence[str]) -> list[Row]:
    """Count each step's participants and their cases, in all and in each of the ``arms``."""
    rows = []
    for stage in found:
        event = stage.rows["event"]
        row: Row = {"step": stage.name, "participants": len(event), "cases": int(event.sum())}
        for position, arm in enumerate(arms):
            own = stage.rows["arm"] == position
            row |= {
                f"participants in {arm}": int(own.sum()),
                f"cases in {arm}": int(event[own].sum()),
            }
        rows.append(row)
    return rows


def excluded_cases(found: list[FlowStep], arms: Sequence[str]) -> list[Row]:
    """List each case that the primary analysis does not count, by its row in the data file."""
    rows = [
        {"row": int(row), "arm": arms[arm] if arm >= 0 else "", "reason": stage.name}
        for stage in found
        if stage.role != "total"
        for cases in [stage.rows.take(stage.rows["event"])]
        for row, arm in zip(cases["row"], cases["arm"], strict=True)
    ]
    return sorted(rows, key=lambda row: row["row"])

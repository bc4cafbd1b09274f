"""Who is in the data and in the analysis, and what was read. Both reports have these sections."""

from collections.abc import Iterator, Sequence

import numpy as np

from seqdesign.interim.flow import COUNTED, excluded_cases, flow_rows, stages
from seqdesign.interim.setup import Setup
from seqdesign.interim.standing import Standing
from seqdesign.interim.words import cohort_text
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.wording import listed, number, plural, weeks

COLUMNS_READ = "Columns read"
_MOST_CASES = 100
_MEANINGS = {
    "participant": "The participant",
    "arm": "The arm",
    "entry": "The entry, from which follow-up runs",
    "origin": "The start of surveillance, from which lags run",
    "exit": "The event, or else the last contact",
    "event": "Whether it is a case",
    "censored": "Whether it is censored; 0 is a case",
    "dropout": "Whether the participant has dropped out",
    "stratum": "The stratum",
    "per_protocol": "Whether the participant is in the per-protocol cohort",
    "kind": "The kind of case",
    "parameter": "The endpoint",
}


def flow(setup: Setup, cohort: str) -> Section:
    """Go from those randomized to those analysed in a cohort; by arm, if the data have arms."""
    assert setup.records
    plan, records = setup.scenario.monitoring, setup.records
    arms = setup.data.arms if records.has_arms else ()
    found = list(stages(records, plan.cohort(cohort), plan.horizon()))
    numbers, rows = flow_rows(found, arms), []
    for stage, row in zip(found, numbers, strict=True):
        cells = [stage.name if stage.role == "total" else f"– {stage.name}"]
        for group in ("", *(f" in {arm}" for arm in arms)):
            people, ill = number(row[f"participants{group}"]), number(row[f"cases{group}"])
            is_of_cases = stage.role == "cases" or stage.name == COUNTED
            cells.append(f"({ill})" if is_of_cases else f"{people} ({ill})")
        rows.append(cells)
    caption = "From randomized to analysed: participants, with their cases in brackets."
    exhibits = [Exhibit("flow", numbers, [Grid(caption, ["", "All", *arms], rows)])]
    text = (
        f"The analysis counts {cohort_text(plan, cohort, records)}. Someone who is left out is "
        "listed under the first reason that holds."
    )
    if setup.data.where:
        text += " Rows outside the population are not checked, and count whatever their dates."
    if arms and (cases := excluded_cases(found, arms)):
        listing = [[str(case["row"]), case["arm"], case["reason"]] for case in cases[:_MOST_CASES]]
        caption = "Each case that is not counted, by its row in the data."
        if len(cases) > _MOST_CASES:
            caption += f" These are the first {_MOST_CASES}; tables/excluded_cases.csv has all."
        grid = Grid(caption, ["Row", "Arm", "Reason"], listing, 3)
        exhibits.append(Exhibit("excluded_cases", cases, [grid]))
    return Section("From randomized to analysed", [text], exhibits)


def columns_read(setup: Setup) -> Section:
    assert setup.records
    records = setup.records
    numbers = [{"part": part, "column": name} for part, name in records.headings.items()]
    rows = [[name, _MEANINGS[part]] for part, name in records.headings.items()]
    for name, values in setup.data.where.items():
        numbers.append({"part": "where", "column": name})
        rows.append(
            [name, f"Only rows with {listed((v or 'a blank' for v in values), 'or')} are kept"]
        )
    for name in records.subgroups:
        numbers.append({"part": "subgroup", "column": name})
        rows.append([name, "A subgroup"])
    grid = Grid("The columns that were read.", ["Column", "Read as"], rows, 2)
    return Section(COLUMNS_READ, list(_how_read(setup)), [Exhibit("columns", numbers, [grid])])


def _how_read(setup: Setup) -> Iterator[str]:
    assert setup.records
    records, data = setup.records, setup.data
    for name, values in data.values.items():
        changes = (f"{old or 'a blank'} as {new or 'a blank'}" for old, new in values.items())
        if values:
            yield f"In {records.headings.get(name, name)}, we read {listed(changes)}."
    if records.has_origins:
        delays = records.people["delay"][np.isfinite(records.people["delay"])]
        typical = (
            f", a median of {number(np.median(delays), 1)} weeks after entry" if len(delays) else ""
        )
        yield (
            f"Cohorts with a lag are followed from {records.headings['origin']}{typical}, and "
            "their lags run from that. The others are followed from entry."
        )
    elif "origin" in records.headings:
        yield f"Every analysis follows people from {records.headings['origin']}."
    if data.visit_window:
        yield (
            f"The visit window of {weeks(data.visit_window)} brings "
            f"{plural(records.in_window, 'case')} back to the end of Stage 1 or of follow-up."
        )


def accounting(standing: Standing, arms: Sequence[str] = ()) -> Section:
    """Every row of the data, by arm if their names are given."""
    records, people = standing.records, standing.records.people
    groups = {k: people["arm"] == k for k in range(len(arms))}
    done = ~(people["event"] | people["pending"] | standing.followed | standing.lost)
    states = {
        "Enrolled by the cutoff": np.ones(people.n_rows, bool),
        "– had the event": people["event"],
        "– still followed": standing.followed,
        "– dropped out": standing.lost,
        "– completed follow-up": done,
    }
    if people["pending"].any():
        states["– await adjudication"] = people["pending"]
    if "per_protocol" in records.headings:
        states["Enrolled, and flagged as per protocol"] = people["per_protocol"] > 0
    left_out = {why: rows.n_rows for why, rows in records.left_out.items()}
    total = people.n_rows + sum(left_out.values())
    counts = [("Rows in the data", [total]), *((why, [n]) for why, n in left_out.items())]
    counts += [
        (name, [int(np.sum(s & g)) for g in (True, *groups.values())]) for name, s in states.items()
    ]
    header = ["", "All", *arms]
    rows = [
        [name, *map(number, values), *[""] * (len(header) - 1 - len(values))]
        for name, values in counts
    ]
    numbers = [
        {"participants": name.lstrip("– "), "all": values[0]}
        | {f"in {arm}": n for arm, n in zip(arms, values[1:], strict=False)}
        for name, values in counts
    ]
    if "dropout" in records.headings:
        how = "The data say who has dropped out."
    elif standing.window >= 1:
        how = (
            f"Someone not seen for {weeks(standing.window)} before the cutoff is taken to have "
            "dropped out."
        )
    else:
        how = "Someone whose follow-up stops before the cutoff is taken to have dropped out."
    if standing.current is not records:
        how += (
            " For the forecast and the pooled rates, those who are still followed are taken to be "
            "free of the event since their last contact, because cases are reported as they occur. "
            "If cases are found only at contacts, write data.cases_reported: at_contacts."
        )
    if records.cut:
        how += (
            f" {plural(records.cut, 'exit')} in the data came after the cutoff; their follow-up "
            "is cut there."
        )
    grid = Grid("Everyone in the data.", header, rows)
    return Section("Participants", [how], [Exhibit("participants", numbers, [grid])])

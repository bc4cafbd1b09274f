"""The closed report's VE by subgroup, with its forest plot, by kind of case, and by period."""

import math
from collections.abc import Iterator

from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.interim.estimates import cohorts_of
from seqdesign.interim.meetings import Row
from seqdesign.interim.reports.scale import Scale, pair
from seqdesign.interim.reports.shared import by_arm, follow_up_axis
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.words import cohort_text
from seqdesign.report.content import Exhibit, Figure, Grid, Panel, Section, Series
from seqdesign.wording import NOTHING, number

_FLOOR = -1.0  # of VE in the forest plot
_EXPLORATORY = "The intervals are nominal, and allow neither for the looks nor for their number."


def sections(look: Unblinded) -> Iterator[Section]:
    if look.subgroups:
        yield _subgroups(look)
    if look.kinds:
        yield _kinds(look)
    if look.periods:
        yield _periods(look)


def _columns(scale: Scale) -> list[str]:
    return ["Participants", "Cases", "Person-years", scale.name, "95% interval"]


def _cells(row: Row, scale: Scale) -> list[str]:
    totals = [pair(row, "participants"), pair(row, "events"), pair(row, "years", 1)]
    return [*totals, scale.value(row["ve"]), scale.interval(row)]


def _primary_cohort(look: Unblinded) -> str:
    return cohorts_of(look.monitoring, look.evidence)[0]


def _subgroups(look: Unblinded) -> Section:
    plan, scale, cells, before = look.monitoring, Scale(look.monitoring), [], None
    for row in look.subgroups:
        is_first, before = (row["arm"], row["subgroup"]) != before, (row["arm"], row["subgroup"])
        p = NOTHING if math.isnan(row["interaction_p"]) else number(row["interaction_p"], 3)
        p = "below 0.001" if row["interaction_p"] < 0.001 else p
        figures = [cell for k, cell in enumerate(_cells(row, scale)) if k != 2]
        name = row["subgroup"] if is_first else ""
        cells.append([row["arm"], name, row["level"], *figures, p if is_first else ""])
    header = [
        "Arm",
        "Subgroup",
        "Level",
        "Participants",
        "Cases",
        scale.name,
        "95% interval",
        "Interaction p",
    ]
    grid = by_arm(Grid(f"{scale.name} by subgroup. Pairs are arm : control.", header, cells, 3))
    text = (
        "Each level is analysed as the whole trial is, by "
        f"{ESTIMANDS[plan.main_estimand].ratio_in_words}, counting "
        f"{cohort_text(plan, _primary_cohort(look), look.setup.records)}. {_EXPLORATORY} The "
        "p-value for interaction is from Cochran's Q on the log ratios. It leaves out missing "
        "values, and levels with no case in one of the groups."
    )
    forests = [_forest(look, v.name, k) for k, v in enumerate(look.verdicts, start=1)]
    return Section(
        f"{scale.name} by subgroup", [text], [Exhibit("subgroups", look.subgroups, [grid], forests)]
    )


def _forest(look: Unblinded, arm: str, position: int) -> Figure:
    scale = Scale(look.monitoring)
    overall = next(row for row in look.estimates if row["arm"] == arm and row["primary"])
    rows = [overall, *(row for row in look.subgroups if row["arm"] == arm)]
    names = ["All participants", *(f"{row['subgroup']}: {row['level']}" for row in rows[1:])]
    series = []
    for place, row in enumerate(rows):
        note = (
            "no cases"
            if math.isnan(row["ve"])
            else f"{scale.value(row['ve'])} ({scale.interval(row)})"
        )
        series.append(
            Series(note, [scale.drawn(row[c]) for c in ("ve", "lower", "upper")], [place])
        )
    lowest = min([0.0, *(row["lower"] for row in rows if not math.isnan(row["lower"]))]) - 0.05
    ends = sorted(
        [scale.drawn(max(lowest, 3 * _FLOOR if scale.is_ratio else _FLOOR)), scale.drawn(1.0)]
    )
    lines = [scale.drawn(ve) for ve in (0.0, overall["ve"]) if math.isfinite(ve)]
    panel = Panel("", series, names, [(x, "") for x in (*ends, *lines)])
    caption = (
        f"{scale.name} of {arm} by subgroup, with 95% intervals. The solid line is no effect, and "
        "the dashed one the overall estimate. An arrow marks an interval that runs off the scale."
    )
    name = "subgroups" if position == 1 else f"subgroups_{position}"
    return Figure(name, caption, "forest", scale.axis, "", [panel])


def _kinds(look: Unblinded) -> Section:
    scale = Scale(look.monitoring)
    cells = [[row["arm"], row["kind"], *_cells(row, scale)] for row in look.kinds]
    caption = f"{scale.name} by kind of case. Pairs are arm : control."
    grid = by_arm(Grid(caption, ["Arm", "Kind", *_columns(scale)], cells, 2))
    text = (
        "Each kind is analysed in the primary cohort's participants, by the plan's estimand and "
        f"test. A case of another kind ends that person's follow-up. {_EXPLORATORY}"
    )
    return Section(f"{scale.name} by kind of case", [text], [Exhibit("kinds", look.kinds, [grid])])


def _periods(look: Unblinded) -> Section:
    assert look.setup.records
    scale, cells = Scale(look.monitoring), []
    for row in look.periods:
        period = f"After {number(round(row['after'], 1))}"
        if math.isfinite(row["through"]):
            period += f", through {number(round(row['through'], 1))}"
        cells.append([row["arm"], period, *_cells(row, scale)])
    axis = follow_up_axis(look.setup.records, look.monitoring.cohort(_primary_cohort(look)))
    caption = f"{scale.name} by period, from the exact rate ratio. Pairs are arm : control."
    grid = by_arm(Grid(caption, ["Arm", axis, *_columns(scale)], cells, 2))
    text = (
        "Each period counts the primary cohort's participants who are still at risk at its start, "
        "whatever the cohort's lag. Those most at risk leave the control sooner, so an effect can "
        f"seem to wane when it does not. {_EXPLORATORY}"
    )
    return Section(f"{scale.name} by period", [text], [Exhibit("periods", look.periods, [grid])])

"""The closed report's record: each decision, and each look as held and on today's data."""

import math
from collections.abc import Iterator

from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.interim.meetings import DECISION_OF, Row
from seqdesign.interim.repeated import LARGEST_P
from seqdesign.interim.reports.rules import probability_text
from seqdesign.interim.reports.scale import Scale, p_text, pair
from seqdesign.interim.reports.shared import by_arm
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.words import rule_name
from seqdesign.report.boundary_grids import level_text
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.wording import NOTHING, number, upper

_MOST_ROWS = 20  # of one rule and arm
_SOURCES = {
    "given": "The study file",
    "record": "That meeting's closed report",
    "split": "The split of the cases in the study file",
    "assumed": "Assumed, since nothing records it",
}
_CROSSED = {True: "yes", False: "no", None: NOTHING}


def section(look: Unblinded) -> Iterator[Section]:
    held = [row for row in look.looks if row["rule"] != "harm"]
    exhibits = [
        *_decisions(look),
        Exhibit("looks", look.looks, [_looks(look, held)] if held else []),
    ]
    text = ["No look has been held."] if not held else []
    if any(verdict.history.meetings for verdict in look.verdicts):
        text = [
            "A decision stands as it was made. Cases that were reported late, or changed at "
            "adjudication, alter what today's data say of an earlier look, and never its verdict."
        ]
    if look.repeated:
        exhibits.append(Exhibit("repeated", look.repeated, [_repeated(look)]))
        text.append(
            "The repeated intervals hold at all the looks together, whenever the trial stops. The "
            "repeated p-value is the least overall one-sided error at which a boundary of the "
            "plan's shape is crossed at that look. Both are of the main efficacy test alone."
        )
    yield Section("The record of the looks", text, exhibits)


def _date(value: str | float) -> str:
    return value if isinstance(value, str) else f"week {value:.1f}"


def _decisions(look: Unblinded) -> list[Exhibit]:
    rows = [
        {"arm": verdict.name, "date": look.evidence.clock.value(meeting.week)}
        | {
            "verdict": DECISION_OF.get(meeting.verdict, ""),
            "decision": DECISION_OF[meeting.outcome],
        }
        | {"source": meeting.source}
        for verdict in look.verdicts
        for meeting in verdict.history.meetings
    ]
    cells = [
        [
            str(row["arm"]),
            _date(row["date"]),
            rule_name(str(row["verdict"])) or "not recorded",
            rule_name(str(row["decision"])),
            _SOURCES[str(row["source"])],
        ]
        for row in rows
    ]
    header = ["Arm", "Cutoff", "The plan said", "Decision", "Source of the decision"]
    grid = by_arm(Grid("The earlier meetings.", header, cells, 5))
    return [Exhibit("decisions", rows, [grid])] if rows else []


def _looks(look: Unblinded, rows: list[Row]) -> Grid:
    scale, kept = Scale(look.monitoring), []
    for key in dict.fromkeys((row["arm"], row["rule"]) for row in rows):
        kept += [row for row in rows if (row["arm"], row["rule"]) == key][-_MOST_ROWS:]
    several = [c for c in ("arm", "cohort", "estimand") if len({row[c] for row in kept}) > 1]

    def figures(row: Row, prefix: str) -> list[str]:
        ve, z = scale.value(row[f"{prefix}ve"]), number(row[f"{prefix}z"], 2)
        # An earlier look keeps its level, whether or not that was recorded.
        level = row["level"] if math.isnan(row[f"{prefix}level"]) else row[f"{prefix}level"]
        has_level = row["rule"] != "non_efficacy" or "upper_below" in row
        return [
            pair(row, "events", prefix=prefix),
            ve,
            z,
            level_text(level) if has_level else NOTHING,
            _CROSSED[row[f"{prefix}met"]],
        ]

    cells = []
    for row in kept:
        parts = [f"{upper(rule_name(row['rule']))} {row['look']}"]
        parts += [ESTIMANDS[row[c]].title if c == "estimand" else row[c] for c in several]
        start = [", ".join(parts), _date(row["date"])]
        if row["today"]:
            cells.append([*start, "today", *figures(row, "")])
            continue
        as_held = figures(row, "held_")
        if math.isnan(row["held_arm_events"]):
            as_held[0] = f"{number(row['events'])} in all"
        cells.append([*start, "as held", *as_held])
        if row["met"] is not None:
            cells.append(["", "", "today's data", *figures(row, "")])
    header = ["Look", "Cutoff", "Data", "Arm : control", scale.name, "z", "Level", "Crossed"]
    caption = (
        "Each look as it was held, and the same look on today's data. z is against the efficacy "
        "rule's null value, and the level is nominal and one-sided. A dash is a figure that was "
        "not recorded."
    )
    if len(kept) < len(rows):
        caption += " tables/looks.csv has the earlier ones too."
    return Grid(caption, header, cells, 3)


def _repeated(look: Unblinded) -> Grid:
    scale = Scale(look.monitoring)
    cells = [
        [
            row["arm"],
            f"{row['look']}, {row['basis']}",
            number(row["events"]),
            scale.value(row["ve"]),
            probability_text(1 - 2 * row["level"]),
            scale.interval(row),
            f"{LARGEST_P} or more" if row["p"] >= LARGEST_P else p_text(row["p"]),
        ]
        for row in look.repeated
    ]
    header = ["Arm", "Look", "Cases", scale.name, "Confidence", "Repeated interval", "Repeated p"]
    null = scale.value(look.verdicts[0].comparison.efficacy.ve)
    caption = f"Repeated confidence intervals, and p-values against a {scale.in_text} of {null}."
    return by_arm(Grid(caption, header, cells, 2))

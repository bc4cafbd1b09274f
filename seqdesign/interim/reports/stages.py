"""The closed report's analyses of a two-stage trial: all follow-up, ranking, and per protocol."""

import math
from collections.abc import Iterator

from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.interim.cautions import is_thin
from seqdesign.interim.meetings import Row
from seqdesign.interim.reports.scale import Scale, pair
from seqdesign.interim.two_stage import TwoStage
from seqdesign.interim.unblinded import Unblinded
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.wording import percent, weeks

_THROUGH = {1: "Stage 1", 2: "All follow-up"}


def sections(look: Unblinded) -> Iterator[Section]:
    if (final := look.two_stage) is None:
        return
    scale = Scale(look.monitoring)
    makers = (_overall, _ranking, _head_to_head, _per_protocol)
    if not (exhibits := [exhibit for make in makers if (exhibit := make(final, scale)).numbers]):
        return
    ratio = ESTIMANDS[final.trials.layout.final_estimand].ratio_in_words
    text = (
        f"These are the analyses that the design's report simulates. They use {ratio}, from entry, "
        "and all the follow-up in the data. Cases are given as arm : comparator."
    )
    if any(math.isinf(verdict.history.last_exit) for verdict in look.verdicts):
        text += " Follow-up is still going on, so they are not final and decide nothing."
    if any(is_thin(row) for exhibit in exhibits for row in exhibit.numbers):
        text += (
            " † rests on a nearly empty risk set, where one case can turn the estimate around; "
            "monitoring.min_at_risk ends the comparison before that."
        )
    title = "Over both stages" if final.has_stage2 else "Ranking and per-protocol analyses"
    yield Section(title, [text], exhibits)


def _figures(row: Row, scale: Scale) -> list[str]:
    value = f"{scale.value(row['ve'])} †" if is_thin(row) else scale.value(row["ve"])
    return [pair(row, "events"), value, scale.interval(row)]


def _yes(holds: bool) -> str:
    return "yes" if holds else "no"


def _overall(final: TwoStage, scale: Scale) -> Exhibit:
    cells = [[row["arm"], _THROUGH[row["stage"]], *_figures(row, scale)] for row in final.overall]
    header = ["Arm", "Through", "Cases", scale.name, "95% interval"]
    caption = f"{scale.name} through Stage 1, and over all follow-up."
    return Exhibit("stages", final.overall, [Grid(caption, header, cells, 2)])


def _ranking(final: TwoStage, scale: Scale) -> Exhibit:
    cells = [
        [str(row["rank"]), row["arm"], *_figures(row, scale), _yes(row["selected"])]
        for row in final.ranking
    ]
    caption = (
        "The arms ranked over all follow-up. The first is selected if its lower "
        f"{percent(final.rule.confidence)} limit of VE through Stage 1 is above "
        f"{percent(final.rule.null_ve)}."
    )
    header = ["Rank", "Arm", "Cases", scale.name, "95% interval", "Selected"]
    return Exhibit("ranking", final.ranking, [Grid(caption, header, cells, 2)])


def _head_to_head(final: TwoStage, scale: Scale) -> Exhibit:
    cells = [
        [
            row["arm"],
            row["against"],
            _THROUGH[row["stage"]],
            *_figures(row, scale),
            _yes(row["success"]),
        ]
        for row in final.head_to_head
    ]
    interval = f"{percent(final.rule.confidence)} interval"
    header = ["Arm", "Against", "Through", "Cases", f"Relative {scale.in_text}", interval, "Wins"]
    caption = (
        "Head to head. An arm wins if it is shown to be better than both the other and the control."
    )
    return Exhibit("head_to_head", final.head_to_head, [Grid(caption, header, cells, 3)])


def _per_protocol(final: TwoStage, scale: Scale) -> Exhibit:
    cells = [
        [row["arm"], *_figures(row, scale), _yes(row["success"])] for row in final.per_protocol
    ]
    through = " through Stage 1" if final.has_stage2 else ""
    caption = (
        f"The per-protocol analysis, of cases after {weeks(final.trials.layout.cutoff)}{through}. "
        f"It is passed if the lower limit of VE is above {percent(final.test.null_ve)}, unless the "
        "arm was stopped for harm."
    )
    header = ["Arm", "Cases", scale.name, f"{percent(final.test.confidence)} interval", "Passed"]
    return Exhibit("per_protocol", final.per_protocol, [Grid(caption, header, cells)])

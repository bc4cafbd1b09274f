"""The closed report's main table, and the inference that allows for the looks."""

import math
from collections.abc import Iterator

from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.interim.adjusted import stopping_week, went_past_efficacy
from seqdesign.interim.cautions import is_thin
from seqdesign.interim.meetings import Row
from seqdesign.interim.reports.rules import probability_text
from seqdesign.interim.reports.scale import Scale, p_text, pair
from seqdesign.interim.reports.shared import by_arm
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.verdicts import Verdict
from seqdesign.interim.words import cohort_text
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.wording import NOTHING, number, percent, plural, upper, weeks

_KINDS = {
    "naive": "Naive, 95%",
    "look": "At the last look's level",
    "stagewise": "Allowing for the looks, 95%",
    "stagewise_schoenfeld": "The same by Schoenfeld's variance",
}


def section(look: Unblinded) -> Section:
    plan, rows = look.monitoring, look.estimates
    exhibits = [
        Exhibit("estimates", rows, [*_main_table(look), _estimates(look)]),
        *_posterior(look),
    ]
    text = ["The intervals are nominal: they do not allow for the looks, and decide nothing."]
    for name in dict.fromkeys(row["cohort"] for row in rows):
        text.append(f"Cohort “{name}” counts {cohort_text(plan, name, look.setup.records)}.")
    if plan.stage1:
        text.append(f"Follow-up counts through Stage 1 ({weeks(plan.stage1)}).")
    if plan.stratified:
        text.append("The estimates are stratified.")
    if look.data.counts and math.isnan(rows[0]["arm_years"]):
        text.append("With no person-time given, it is taken to be in the planned ratio.")
    return Section("Main results", [" ".join(text)], exhibits)


def _main_table(look: Unblinded) -> list[Grid]:
    """Give each group a row, with the plan's own estimand beside each active one."""
    if look.data.summary:
        return []
    scale, cells = Scale(look.monitoring), []
    estimand = next(row["estimand"] for row in look.estimates if row["primary"])

    def totals(row: Row, side: str) -> list[str]:
        counts = [number(row[f"{side}_{name}"]) for name in ("participants", "events")]
        return [*counts, number(row[f"{side}_years"], 1), number(100 * row[f"{side}_rate"], 2)]

    for cohort in dict.fromkeys(row["cohort"] for row in look.estimates):
        own = [r for r in look.estimates if (r["cohort"], r["estimand"]) == (cohort, estimand)]
        name = f"{cohort} (primary)" if any(row["primary"] for row in own) else cohort
        cells.append([name, look.data.arms[0], *totals(own[0], "control"), "", ""])
        cells += [
            ["", row["arm"], *totals(row, "arm"), scale.value(row["ve"]), scale.interval(row)]
            for row in own
        ]
    header = [
        "Cohort",
        "Arm",
        "Participants",
        "Cases",
        "Person-years",
        "Rate",
        scale.name,
        "95% interval",
    ]
    ratio = ESTIMANDS[estimand].ratio_in_words
    caption = (
        "Participants at risk, cases, and rates per 100 person-years. The primary estimand is "
        f"{ratio if scale.is_ratio else f'1 minus {ratio}'}, in the cohort that is marked."
    )
    return [Grid(caption, header, cells, 2)]


def _estimates(look: Unblinded) -> Grid:
    scale, cells = Scale(look.monitoring), []
    for row in look.estimates:
        name = ESTIMANDS[row["estimand"]].title
        if row["test"] != "wald":
            name += f", {row['test']}"
        if row["primary"]:
            name += " (primary)"
        figures = [pair(row, "events"), scale.value(row["ve"]), scale.interval(row)]
        if is_thin(row):
            name += " †"
            if row["estimand"] != look.monitoring.main_estimand:
                figures[1:] = NOTHING, NOTHING
        cells.append([row["arm"], row["cohort"], name, *figures])
    header = ["Arm", "Cohort", "Estimand", "Cases", scale.name, "95% interval"]
    caption = "Each estimand, with the cases as arm : control."
    if any(map(is_thin, look.estimates)):
        caption += (
            " † rests on a nearly empty risk set, and is shown only if it is the plan's estimand."
        )
    return by_arm(Grid(caption, header, cells, 3))


def _posterior(look: Unblinded) -> list[Exhibit]:
    if not look.posterior:
        return []
    scale = Scale(look.monitoring)
    null = scale.value(look.verdicts[0].comparison.efficacy.ve)
    header = [
        "Arm",
        f"Median {scale.in_text}",
        "95% credible interval",
        f"Chance of better than {null}",
    ]
    cells = [
        [
            row["arm"],
            scale.value(row["ve"]),
            scale.interval(row),
            probability_text(row["above_null"]),
        ]
        for row in look.posterior
    ]
    caption = "The posterior under the plan's prior, allowing for each arm's person-time."
    return [Exhibit("posterior", look.posterior, [Grid(caption, header, cells)])]


def adjusted(look: Unblinded) -> Iterator[Section]:
    if not look.adjusted:
        return
    scale, cells = Scale(look.monitoring), []
    for row in look.adjusted:
        name, p = _KINDS[row["kind"]], p_text(row["p"])
        if row["kind"] == "look":
            name, p = f"{name}, {percent(1 - 2 * row['level'], 3)}", NOTHING
        cells.append([row["arm"], name, scale.value(row["ve"]), scale.interval(row), p])
    text = [
        "A trial tends to stop when chance has favoured the result that stops it, so the naive "
        "estimate leans that way. The stage-wise ordering allows for the earlier efficacy looks, "
        "and its estimate is median-unbiased. After a first look it changes nothing. It does not "
        "allow for futility looks or for several arms."
    ]
    if any(row["kind"] == "stagewise_schoenfeld" for row in look.adjusted):
        text[0] += (
            " Schoenfeld's variance, which other programs use, is inaccurate for a large effect: "
            "that row is for comparison only."
        )
    elif look.verdicts[0].plan.efficacy.on_counts:
        text[0] += " For a rule on the split of the cases it is exact, and its estimate is mid-p."
    for verdict in look.verdicts:
        if kinds := {row["kind"] for row in look.adjusted if row["arm"] == verdict.name}:
            text.append(_on_overrunning(verdict, "stagewise" in kinds))
            if went_past_efficacy(verdict):
                text.append(
                    f"{upper(verdict.name)} went on after crossing the efficacy boundary. The "
                    "stage-wise ordering assumes a stop there, so it shrinks the estimate too far. "
                    "Quote the repeated interval, which holds whenever the trial stops."
                )
    null = scale.value(look.verdicts[0].comparison.efficacy.ve)
    caption = f"Inference after the stop. The p-value is against a {scale.in_text} of {null}."
    grid = by_arm(Grid(caption, ["Arm", "", scale.name, "Interval", "One-sided p"], cells, 2))
    yield Section(
        "Inference that allows for the looks", text, [Exhibit("adjusted", look.adjusted, [grid])]
    )


def _on_overrunning(verdict: Verdict, is_adjusted: bool) -> str:
    history, evidence, week = verdict.history, verdict.evidence, stopping_week(verdict)
    if not is_adjusted:
        return (
            f"For {verdict.name} the looks cannot be allowed for, since today's data have fewer "
            "cases than an earlier look had, or give no finite test statistic."
        )
    if history.meeting_at(week) is None:
        return f"The figures for {verdict.name} assume that the testing of efficacy ends today."
    now = evidence.count(history.scope("efficacy"), evidence.cutoff) or 0
    look = history.at("efficacy", week)
    then = f", on {plural(look.events, 'case')}" if look else ""
    return (
        f"For {verdict.name} the testing of efficacy ended on {evidence.clock.text(week)}{then}. "
        f"There are now {number(now)} cases. By Whitehead's deletion method for overrunning, the "
        "analysis of all of them takes the place of that look, and the earlier boundaries stay as "
        "they were held."
    )

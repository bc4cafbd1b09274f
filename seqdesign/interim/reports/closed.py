"""The closed report, for the data monitoring committee."""

import math
from collections.abc import Iterator

import numpy as np

from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.interim import estimates
from seqdesign.interim.blinded import Blinded
from seqdesign.interim.cautions import closed_cautions, is_thin
from seqdesign.interim.evidence import Rows
from seqdesign.interim.reports import paths, today
from seqdesign.interim.reports.shared import OF_TOTALS, accounting, plan_text, steps
from seqdesign.interim.reports.today import Scale
from seqdesign.interim.setup import Setup
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.verdicts import Row
from seqdesign.monitoring.cohorts import cohort_in_words, selection_of
from seqdesign.report.boundary_grids import level_text
from seqdesign.report.content import Content, Exhibit, Figure, Grid, Panel, Section
from seqdesign.timescale import TOLERANCE
from seqdesign.wording import NOTHING, chance, number, percent, weeks

_ASSUMED = {
    "planned": "As planned",
    "observed": "As seen so far",
    "null": "The null",
    "given": "As asked",
    "predictive": "Drawn from its posterior",
}
_KINDS = {
    "naive": "Naive, 95%",
    "look": "At this look's level",
    "stagewise": "Stage-wise, 95%",
    "stagewise_schoenfeld": "Stage-wise, Schoenfeld",
}


def closed_content(setup: Setup) -> tuple[Content, list[str]]:
    """The report, and the lines for ``earlier_looks``."""
    look = Unblinded(setup)
    sections = [today.section(look), _estimates(look), *paths.boundaries(look), *paths.harm(look)]
    sections += [*_curves(look), *_power(look), *_adjusted(look)]
    cautions = closed_cautions(look)
    if isinstance(look.evidence, Rows):
        sections.append(accounting(look.evidence.standing, setup.data.arms))
        cautions += Blinded(setup.blinded()).cautions()
    else:
        cautions += setup.study.notes
    return Content(plan_text(setup), list(today.findings(look)), sections, cautions), look.lines()


def _estimates(look: Unblinded) -> Section:
    plan, scale, rows = look.monitoring, Scale(look.monitoring), look.estimates
    several = len({row["arm"] for row in rows}) > 1

    def cells(row: Row) -> list[str]:
        test = f", {row['test']}" * (row["test"] != "wald")
        return [
            *[row["arm"]] * several,
            row["cohort"],
            ESTIMANDS[row["estimand"]].title + test + " †" * is_thin(row),
            f"{number(row['arm_events'])} : {number(row['control_events'])}",
            f"{number(row['arm_years'], 1)} : {number(row['control_years'], 1)}",
            scale.value(row["ve"]),
            scale.interval(row),
        ]

    header = [
        *["Arm"] * several,
        "Cohort",
        "Estimand",
        "Cases",
        "Person-years",
        scale.name,
        "95% interval",
    ]
    caption = "Estimates, with cases and person-years as arm : control."
    caption += " † rests on a nearly empty risk set." * any(map(is_thin, rows))
    exhibits = [
        Exhibit("estimates", rows, [Grid(caption, header, list(map(cells, rows)), 2 + several)])
    ]
    cohorts = dict.fromkeys(row["cohort"] for row in rows)
    text = "The intervals are nominal: they do not allow for the looks, and decide nothing. "
    text += " ".join(f"Cohort “{name}” holds {cohort_in_words(plan, name)}." for name in cohorts)
    text += f" Follow-up counts through Stage 1 ({weeks(plan.stage1 or 0)})." * bool(plan.stage1)
    text += " The estimates are stratified." * plan.stratified
    if math.isnan(rows[0]["arm_years"]):
        text += " With no person-time given, it is taken to be in the planned ratio."
    if posterior := look.posterior:
        null = look.verdicts[0].comparison.efficacy.ve
        header = [
            "Arm",
            f"Median {scale.in_text}",
            "95% credible interval",
            f"Chance of better than {scale.value(null)}",
        ]
        shown = [
            [
                r["arm"],
                scale.value(r["ve"]),
                scale.interval(r),
                percent(r["above_null"], 2) if r["above_null"] < 0.9999 else "over 99.99%",
            ]
            for r in posterior
        ]
        caption = "The posterior under the plan's prior, allowing for each arm's person-time."
        exhibits.append(Exhibit("posterior", posterior, [Grid(caption, header, shown)]))
    return Section("Estimates", [text], exhibits)


def _curves(look: Unblinded) -> Iterator[Section]:
    if not isinstance(look.evidence, Rows):
        return
    name = estimates.cohorts_of(look.monitoring, look.evidence)[0]
    cohort = look.monitoring.cohort(name)
    trials = look.evidence.trials.only(selection_of(cohort))
    flag, longest = trials.layout.flag(cohort.missed_dose), max(cohort.lag, trials.follow_up.max())
    step = next(
        s for s in (1, 2, 4, 8, 13, 26, 52, 104, 260, 1000) if (longest - cohort.lag) / s <= 8
    )
    marks = np.append(
        cohort.lag, np.arange((cohort.lag // step + 1) * step, longest + TOLERANCE, step)
    )
    series, at_risk, numbers = [], [], []
    for arm, label in enumerate(look.data.arms):
        own = (trials.arm == arm) & (trials.per_protocol & flag == flag)
        own &= (trials.follow_up > cohort.lag + TOLERANCE) | (cohort.lag == 0)
        exits = np.sort(trials.follow_up[own])
        times, cases = np.unique(trials.follow_up[own & trials.event], return_counts=True)
        left = len(exits) - np.searchsorted(exits, times - TOLERANCE)
        incidence = -np.expm1(-np.cumsum(cases / left))
        series.append(
            steps(label, times, 100 * incidence, cohort.lag, exits.max(initial=cohort.lag))
        )
        at_risk.append(
            [label, *map(number, len(exits) - np.searchsorted(exits, marks - TOLERANCE))]
        )
        numbers += [
            {"arm": label, "week": t, "at_risk": n, "events": d, "incidence": f}
            for t, n, d, f in zip(
                *(v.tolist() for v in (times, left, cases, incidence)), strict=True
            )
        ]
    caption = (
        "Cumulative incidence, from the Nelson-Aalen estimate: "
        f"{cohort_in_words(look.monitoring, name)}."
    )
    figure = Figure(
        "incidence",
        caption,
        "steps",
        "Weeks of follow-up",
        "Cumulative incidence (%)",
        [Panel("", series)],
    )
    grid = Grid("Numbers at risk.", ["Week", *(number(round(mark, 1)) for mark in marks)], at_risk)
    text = (
        "Late steps are large because few have been followed that long. Read them with the "
        "numbers at risk."
    )
    yield Section("Cumulative incidence", [text], [Exhibit("incidence", numbers, [grid], [figure])])


def _power(look: Unblinded) -> Iterator[Section]:
    title, scale = "Conditional and predictive power", Scale(look.monitoring)
    if not look.power:
        of_totals = not isinstance(look.evidence, Rows)
        yield Section(
            title,
            [f"This {OF_TOTALS}" if of_totals else "No efficacy test is left to predict."],
            [],
        )
        return
    several = len(look.verdicts) > 1
    rows = [
        [
            *[row["arm"]] * several,
            _ASSUMED[row["assumed"]],
            scale.value(row["ve"]),
            chance(row["power"], row["mc_se"]),
            *(percent(row[name], 1) for name in ("futility", "harm", "inconclusive")),
        ]
        for row in look.power
    ]
    header = [
        *["Arm"] * several,
        "The effect from now on",
        scale.name,
        "Success",
        "Non-efficacy",
        "Harm",
        "Inconclusive",
    ]
    text = (
        f"The trial was completed {number(look.data.n_trials)} times for each row, and the rest of "
        "the plan applied, with its futility and harm rules, as if the arm goes on today. "
        "Conditional power assumes the effect for the cases to come. Predictive power, in the last "
        "row, draws each arm's incidence from its posterior under a vague prior. A figure after ± "
        "is one Monte Carlo standard error."
    )
    grid = Grid("How the trial ends, given the data so far.", header, rows, 1 + several)
    yield Section(title, [text], [Exhibit("power", look.power, [grid])])


def _adjusted(look: Unblinded) -> Iterator[Section]:
    if not look.adjusted:
        return
    scale, several = Scale(look.monitoring), len(look.verdicts) > 1
    rows = [
        [
            *[row["arm"]] * several,
            _KINDS[row["kind"]]
            + f", {number(100 - 200 * row['level'], 3)}%" * (row["kind"] == "look"),
            scale.value(row["ve"]),
            scale.interval(row),
            "below 1e-12"
            if row["p"] < 1e-12
            else level_text(row["p"])
            if row["kind"] != "look"
            else NOTHING,
        ]
        for row in look.adjusted
    ]
    null = scale.value(look.verdicts[0].comparison.efficacy.ve)
    text = (
        "A trial tends to stop when chance has favoured the result that stops it, so the naive "
        "estimate leans that way. The stage-wise ordering allows for the earlier efficacy looks, "
        "and its estimate is median-unbiased; at a first look it changes nothing. It holds if the "
        "trial stops today. It does not allow for futility looks or for several arms."
    )
    if any(row["kind"] == "stagewise_schoenfeld" for row in look.adjusted):
        text += (
            " Schoenfeld's variance, which other programs use, understates a large effect: that "
            "row is for comparison only."
        )
    else:
        text += (
            " For a rule on the split of the cases it is exact, and its estimate is the mid-p one."
        )
    header = [*["Arm"] * several, "", scale.name, "Interval", "One-sided p"]
    grid = Grid(
        f"Inference after the stop, against a {scale.in_text} of {null}.", header, rows, 1 + several
    )
    yield Section(
        "Inference adjusted for the looks", [text], [Exhibit("adjusted", look.adjusted, [grid])]
    )

"""The open report, for the blinded team. It is given nothing by arm."""

import math
from collections.abc import Iterator

import numpy as np

from seqdesign.interim.blinded import Blinded, Row, rate_row
from seqdesign.interim.reports.people import accounting, columns_read, flow
from seqdesign.interim.reports.shared import (
    OF_TOTALS,
    plan_applied,
    plan_text,
    running_count,
    share_text,
)
from seqdesign.interim.setup import Setup
from seqdesign.interim.words import cohort_text, rule_name
from seqdesign.report.boundary_grids import shown_rows
from seqdesign.report.content import Content, Exhibit, Figure, Grid, Panel, Section, Series
from seqdesign.spec.looks import Looks
from seqdesign.timescale import MONTH
from seqdesign.wording import NOTHING, number, percent, plural, upper

_MOST_LOOKS = 12  # of one rule, in the table
_MONTHS = "Months since enrollment opened"


def open_content(setup: Setup) -> Content:
    if setup.records is None:
        return _of_totals(setup)
    look = Blinded(setup)
    rows = look.forecast.rows()
    sections = [
        _forecast(look, rows),
        _enrollment(look),
        _rates(look.rates()),
        flow(setup, look.forecast.cohort),
        accounting(look.standing),
        columns_read(setup),
    ]
    findings = [*_findings(look, rows), *plan_applied(setup)]
    return Content(plan_text(setup), findings, sections, list(look.cautions()))


def _of_totals(setup: Setup) -> Content:
    assert setup.totals
    events, years = setup.totals.events, setup.totals.years
    found = f"There are {plural(events, 'case')} in all arms together"
    findings = [
        f"{found}, in {number(years, 0)} person-years." if years else f"{found}.",
        f"A forecast {OF_TOTALS}",
        *plan_applied(setup),
    ]
    rates = _rates([rate_row("incidence", events, years or math.nan, math.nan)])
    rates.paragraphs.clear()
    return Content(plan_text(setup), findings, [rates], list(setup.study.notes))


def _when(look: Blinded, row: Row) -> str:
    median, low, high = (
        look.records.clock.text(row[f"{k}_week"]) for k in ("median", "lower", "upper")
    )
    if median == "never":
        return "will probably never be reached"
    return f"is expected around {median}" + f" (90% interval {low} to {high})" * (low != high)


def _may_be_today(look: Blinded, looks: Looks, place: int) -> bool:
    """Whether the pooled data are nearer to a planned look than to the one before it."""
    if not (targets := looks.counts or looks.fixed or looks.times) or (looks.start and not place):
        return False
    by_count = bool(looks.counts or looks.fixed)
    if not place or (by_count and look.forecast.guesses_arms):
        return True
    reached = len(look.case_weeks(looks.counted_in)) if by_count else look.records.cutoff
    return reached > (targets[place - 1] + targets[place]) / 2


def _findings(look: Blinded, rows: list[Row]) -> Iterator[str]:
    records, plan, cohort = look.records, look.scenario.monitoring, look.forecast.cohort
    n, target = records.n_randomized, sum(look.scenario.trial.sizes)
    yield (
        f"{number(n)} of {number(target)} participants have entered; the plan had "
        f"{number(look.expected.enrolled(records.cutoff), 0)} by now."
    )
    counted = "" if cohort == "all" else f" that count ({cohort_text(plan, cohort, records)})"
    cases = plural(len(look.case_weeks(cohort)), "Stage 1 case" if plan.stage1 else "case")
    planned = number(look.planned_cases(cohort, records.cutoff), 0)
    yield f"The trial has {cases}{counted}; the plan had {planned} by now."
    for name in reversed(plan.rules):
        own, looks = [row for row in rows if row["rule"] == name], plan.rules[name].looks
        if not own:
            continue
        what = (
            f"The next {rule_name(name)} look"
            if looks
            else "The efficacy test, at the end of follow-up for it,"
        )
        count = f", at {plural(own[0]['events'], 'case')}," if looks and looks.fixed else ""
        text = f"{what}{count} {_when(look, own[0])}."
        if looks and _may_be_today(look, looks, own[0]["look"] - 1):
            text += " Today's look, if one is held early, may stand for it."
        if name == "efficacy" and looks and looks.counts:
            text += f" The last {_when(look, own[-1])}." * (len(own) > 1)
            chance = share_text(own[-1]["never"], look.setup.data.n_trials)
            text += (
                f" The chance that follow-up ends before the target of {number(looks.counts[-1])} "
                f"is {chance}."
            )
        yield text
    if plan.rules and not any(row["rule"] in plan.rules for row in rows):
        yield "Every planned look has been reached."


def _forecast(look: Blinded, rows: list[Row]) -> Section:
    forecast, records, n_trials = look.forecast, look.records, look.setup.data.n_trials
    shown = []
    for name in dict.fromkeys(row["rule"] for row in rows):
        own = [row for row in rows if row["rule"] == name]
        shown += [own[k] for k in shown_rows(len(own), _MOST_LOOKS)]

    def cells(row: Row) -> list[str]:
        name = (
            "End of enrollment"
            if row["rule"] == "enrollment"
            else f"{upper(rule_name(row['rule']))} look {row['look']}"
        )
        events = number(row["events"])
        if row["events_lower"] < row["events_upper"]:
            events += f" ({number(row['events_lower'])} to {number(row['events_upper'])})"
        median, low, high = (
            records.clock.text(row[f"{k}_week"]) for k in ("median", "lower", "upper")
        )
        never = NOTHING if row["rule"] == "enrollment" else share_text(row["never"], n_trials)
        return [name, events, median, f"{low} to {high}", never]

    header = ["", "Cases", "Median", "90% interval", "Never reached"]
    grids = [Grid("When the looks that remain will be reached.", header, list(map(cells, shown)))]
    text = [
        f"We simulated the rest of the trial {number(n_trials)} times from the pooled data, with "
        "no arm stopping. Incidence keeps the plan's pattern over seasons and follow-up, at the "
        "level seen so far; that level, dropout and the pace of enrollment are drawn from their "
        "gamma posteriors. The intervals do not allow for a change in the epidemic, or for cases "
        "not yet reported."
    ]
    if forecast.guesses_arms:
        text.append(
            "The plan counts the cases of some arms only, which pooled data cannot tell. They are "
            "shared among the arms as the planned VE predicts, and the looks shown are the first "
            "active arm's. If the true VE is another, so are the dates."
        )
    exhibit = Exhibit("forecast", rows, grids if rows else [], [_cases(look, rows)])
    return Section("Forecast", text, [exhibit])


def _cases(look: Blinded, rows: list[Row]) -> Figure:
    forecast, cutoff = look.forecast, look.records.cutoff
    curve = forecast.curve()
    # Up to a little beyond the last look, if it is sure to come.
    last = max((row["upper_week"] for row in rows if row["rule"] != "enrollment"), default=math.inf)
    levelled = curve["week"][np.argmax(curve["upper"] >= curve["upper"][-1])]
    curve = curve.take(
        np.arange(np.searchsorted(curve["week"], min(last, levelled)) + 2).clip(
            max=curve.n_rows - 1
        )
    )
    weeks, months = np.linspace(0, curve["week"][-1], 25), (curve["week"] / MONTH).tolist()
    planned = [look.planned_cases(forecast.cohort, week) if week else 0.0 for week in weeks]
    series = [
        running_count("Seen", look.case_weeks(forecast.cohort), cutoff),
        Series("Planned", (weeks / MONTH).tolist(), planned),
        Series("Forecast", months, curve["median"].tolist()),
        Series(
            "Its 90% interval",
            [*months, math.nan, *months],
            [*curve["lower"].tolist(), math.nan, *curve["upper"].tolist()],
        ),
    ]
    caption = (
        "Cases in all arms together: "
        f"{cohort_text(look.scenario.monitoring, forecast.cohort, look.records)}."
    )
    return Figure("cases", caption, "steps", _MONTHS, "Cases", [Panel("", series)])


def _enrollment(look: Blinded) -> Section:
    records, standing = look.records, look.standing
    weeks = np.linspace(0, max(records.cutoff, look.scenario.trial.enrollment.duration * 1.05), 60)
    planned = [look.expected.enrolled(week) for week in weeks]
    series = [
        running_count("Seen", records.people["entry"], records.cutoff),
        Series("Planned", (weeks / MONTH).tolist(), planned),
    ]
    figure = Figure(
        "enrollment",
        "Enrollment against the plan.",
        "steps",
        _MONTHS,
        "Participants",
        [Panel("", series)],
    )
    numbers = [
        {
            "date": records.clock.value(week),
            "enrolled": int(np.sum(records.people["entry"] <= week)),
        }
        | {"planned": look.expected.enrolled(week)}
        for week in (*np.arange(MONTH, records.cutoff, MONTH), records.cutoff)
    ]
    seen, due = standing.lately
    text = f"Enrollment opened on {records.clock.text(0)}. " * records.clock.is_dated
    if not standing.to_enroll:
        text += "The forecast enrolls nobody more."
    elif look.setup.data.enrollment == "recent" and due:
        text += (
            f"It has lately run at {percent(seen / due, 0)} of the planned rate, and the forecast "
            "keeps that pace."
        )
    else:
        text += "The forecast enrolls the rest at the planned rate."
    return Section("Enrollment", [text], [Exhibit("enrollment", numbers, [], [figure])])


def _rates(rows: list[Row]) -> Section:
    def per_100(rate: float) -> str:
        return number(100 * rate, 2)

    cells = [
        [
            upper(row["measure"]),
            number(row["events"]),
            number(row["years"], 1),
            per_100(row["rate"]),
            f"{per_100(row['lower'])} to {per_100(row['upper'])}",
            per_100(row["planned"]),
        ]
        for row in rows
    ]
    header = ["", "Events", "Person-years", "Rate", "95% interval", "Planned"]
    grid = Grid("Rates per 100 person-years, in all arms together.", header, cells)
    text = (
        "The planned incidence is what the design's rates and VE would have given in the follow-up "
        "so far. A difference may come from the epidemic as well as from the intervention, so it "
        "says little about efficacy."
    )
    return Section("Incidence and dropout", [text], [Exhibit("rates", rows, [grid])])

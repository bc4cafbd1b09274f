"""The closed report's curves over follow-up: cumulative incidence, and cumulative VE."""

import math
from collections.abc import Iterator

import numpy as np

from seqdesign.interim import estimates
from seqdesign.interim.breakdown import FEWEST_AT_RISK
from seqdesign.interim.evidence import Rows, Scope
from seqdesign.interim.reports.scale import Scale
from seqdesign.interim.reports.shared import follow_up_axis, steps
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.words import cohort_text
from seqdesign.monitoring.cohorts import selection_of
from seqdesign.report.content import Exhibit, Figure, Grid, Panel, Section, Series
from seqdesign.timescale import TOLERANCE
from seqdesign.wording import number

_FLOOR = -1.0  # of VE in the figure


def incidence(look: Unblinded) -> Iterator[Section]:
    if not isinstance(look.evidence, Rows):
        return
    name = estimates.cohorts_of(look.monitoring, look.evidence)[0]
    cohort = look.monitoring.cohort(name)
    trials = look.evidence.trials_of(Scope((), cohort, math.inf)).only(selection_of(cohort))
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
        risk = -np.expm1(-np.cumsum(cases / left))
        # One case among the last few at risk would dwarf the rest of the figure.
        fewest = max(1, min(FEWEST_AT_RISK, len(exits) // 10))
        end = exits[-fewest] if len(exits) else cohort.lag
        shown = times <= end + TOLERANCE
        series.append(steps(label, times[shown], 100 * risk[shown], cohort.lag, end))
        at_risk.append(
            [label, *map(number, len(exits) - np.searchsorted(exits, marks - TOLERANCE))]
        )
        numbers += [
            {"arm": label, "week": t, "at_risk": n, "events": d, "incidence": f}
            for t, n, d, f in zip(*(v.tolist() for v in (times, left, cases, risk)), strict=True)
        ]
    caption = (
        "Cumulative incidence, from the Nelson-Aalen estimate: "
        f"{cohort_text(look.monitoring, name, look.setup.records)}."
    )
    figure = Figure(
        "incidence",
        caption,
        "steps",
        follow_up_axis(look.evidence.records, cohort),
        "Cumulative incidence (%)",
        [Panel("", series)],
    )
    grid = Grid("Numbers at risk.", ["Week", *(number(round(mark, 1)) for mark in marks)], at_risk)
    text = (
        f"Each curve ends when fewer than {FEWEST_AT_RISK} are at risk, or a tenth of a small arm. "
        "Late steps are the least certain, so read them with the numbers at risk."
    )
    yield Section("Cumulative incidence", [text], [Exhibit("incidence", numbers, [grid], [figure])])


def cumulative_ve(look: Unblinded) -> Iterator[Section]:
    if not (isinstance(look.evidence, Rows) and look.cumulative):
        return
    plan, scale, panels = look.monitoring, Scale(look.monitoring), []
    name = estimates.cohorts_of(plan, look.evidence)[0]
    for arm in dict.fromkeys(row["arm"] for row in look.cumulative):
        rows = [row for row in look.cumulative if row["arm"] == arm]
        weeks = np.repeat([row["week"] for row in rows], 2)[1:].tolist()
        ve, lower, upper = (
            np.repeat([scale.drawn(max(row[c], _FLOOR)) for row in rows], 2)[:-1].tolist()
            for c in ("ve", "lower", "upper")
        )
        limits = Series("Its 95% interval", [*weeks, math.nan, *weeks], [*lower, math.nan, *upper])
        series = [Series(f"Cumulative {scale.in_text}", weeks, ve), limits]
        panels.append(Panel(arm if len(look.verdicts) > 1 else "", series))
    caption = (
        f"{scale.name} from the start up to each week, by the ratio of cumulative incidences: "
        f"{cohort_text(plan, name, look.setup.records)}. Anything worse than "
        f"{scale.value(_FLOOR)} is drawn at that value."
    )
    text = (
        "The interval holds for each week alone, and not for the whole curve. The curve ends when "
        f"a group has fewer than {max(FEWEST_AT_RISK, plan.min_at_risk or 0)} at risk. It averages "
        "over all earlier weeks, so it shows waning late; VE by period shows it sooner."
    )
    axis = follow_up_axis(look.evidence.records, plan.cohort(name))
    figure = Figure("cumulative_ve", caption, "band", axis, scale.axis, panels)
    exhibit = Exhibit("cumulative_ve", look.cumulative, [], [figure])
    yield Section(f"Cumulative {scale.in_text} over time", [text], [exhibit])

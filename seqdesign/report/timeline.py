"""The first page's picture of a design: what happens when."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from seqdesign.monitoring.cohorts import cohort_in_words
from seqdesign.planning.course import ExpectedCourse
from seqdesign.report.boundary_grids import TITLES
from seqdesign.report.content import Exhibit, Figure, Panel, Series
from seqdesign.report.lookup import Lookup, Point
from seqdesign.spec.looks import Looks, StartRule
from seqdesign.timescale import MONTH
from seqdesign.wording import listed, number, plural, rule_title, weeks

MONTHS = "Months from the opening of enrollment"
_SEASON = "Multiplier of the incidence"


def enrollment_lane(starts: Sequence[float], rates: Sequence[float], end: float, n: int) -> Panel:
    periods = [(start, rate) for start, rate in zip(starts, rates, strict=True) if start < end]
    edges, heights = [*(start for start, _ in periods), end], [rate for _, rate in periods]
    series = Series("Entries per unit of time", edges, heights, role="rate")
    return Panel("Enrollment", [series], note=plural(n, "participant"))


def design(data: Lookup, point: Point) -> Exhibit:
    course = data.course(point)
    trial, size = course.trial, sum(course.trial.sizes)
    starts, rates = trial.enrollment.periods(size)
    end, lags = _common_end(course), _lags(course)
    closed = min(trial.enrollment.duration, end)
    opened = next(start for start, rate in zip(starts, rates, strict=True) if rate)
    in_months = [start / MONTH for start in starts], [rate * MONTH for rate in rates]
    seasons = list(_seasons(course, min(end, closed + trial.follow_up)))
    looks = [*_harm(course), *(_looks(course, name) for name in course.looks)]
    lanes = [
        enrollment_lane(*in_months, closed / MONTH, size),
        *seasons,
        _participant("First participant", course, opened, end, lags),
        _participant("Last participant", course, closed, end, lags),
        *looks,
    ]
    caption = "The design in time."
    if looks:
        caption += (
            f" Looks are where they are expected at {data.label(point)}, if no rule stops the "
            f"trial; events are those of {'the pool' if len(course.arms) > 1 else 'one arm'} and "
            "the control."
        ) + "".join(_counted(course))
    if len(set(rates)) > 1:
        caption += " Enrollment’s height is its rate."
    if seasons:
        caption += " The height of the seasons is the control arm’s incidence."
    if lags:
        first = listed(map(weeks, lags), "or")
        caption += f" Hatched: the first {first}, whose events some analyses leave out."
    if not looks and len(data.study.scenarios) > 1:
        caption += f" The scenario is {data.label(point)}."
    figure = Figure("design", caption, "timeline", MONTHS, "", lanes, compact=True)
    rows = [data.identify(point.scenario) | row for lane in lanes for row in _numbers(lane)]
    return Exhibit("design", rows, figures=[figure])


def _seasons(course: ExpectedCourse, end: float) -> Iterator[Panel]:
    """Give the lane of incidence over calendar time, if it changes before ``end``."""
    profile = course.trial.incidence_profile
    cycles = np.arange(0, end, profile.repeat_every or 2 * end)
    starts = np.add.outer(cycles, (0, *profile.change_at)).ravel()
    heights = np.tile(profile.multipliers, len(cycles))[starts < end].tolist()
    if len(set(heights)) > 1:
        edges = np.append(starts[starts < end], end) / MONTH
        note = f"{number(min(heights))} to {number(max(heights))} times the incidence"
        yield Panel("Seasons", [Series(_SEASON, edges.tolist(), heights, role="rate")], note=note)


def _common_end(course: ExpectedCourse) -> float:
    """When all follow-up ends, if the decision comes at the last look."""
    trial = course.trial
    after = trial.end.after_decision if trial.end else None
    if after is None or not course.monitoring.group_sequential:
        return trial.ends_at
    return min(trial.ends_at, course.last_week + after)


def _lags(course: ExpectedCourse) -> list[float]:
    plan, scenario = course.monitoring, course.scenario
    lags = {plan.cohort(name).lag for _, name in plan.cohorts_used()}
    if scenario.analyses.per_protocol and scenario.trial.per_protocol:
        lags.add(scenario.trial.per_protocol.cutoff)
    return sorted(lags - {0})


def _participant(
    title: str, course: ExpectedCourse, entry: float, end: float, lags: Sequence[float]
) -> Panel:
    stage1, whole = course.monitoring.stage1, min(course.trial.follow_up, end - entry)
    stages = [("Follow-up", 0.0, whole)]
    if stage1 and stage1 < course.trial.follow_up:
        stages = [("Stage 1", 0.0, min(stage1, whole)), ("Stage 2", stage1, whole)]

    def months(*times: float) -> list[float]:
        return [(entry + min(time, whole)) / MONTH for time in times]

    hatched = max(lags, default=0.0)
    series = [
        Series(name, months(start, min(max(start, hatched), stop), stop), [], role="stage")
        for name, start, stop in stages
        if start < stop
    ]
    series += [Series("Lag", months(0, *lags), [], role="lag")] * bool(lags)
    cut = whole < course.trial.follow_up or course.trial.open_ended
    length = plural(round(whole / MONTH, 1), "month") if cut else _in_months(whole)
    return Panel(title, series, note=f"followed for {length}")


def _in_months(time: float) -> str:
    """If they are whole."""
    months = time / MONTH
    return plural(round(months), "month") if abs(months - round(months)) < 1e-6 else weeks(time)


def _harm(course: ExpectedCourse) -> Iterator[Panel]:
    if not (harm := course.plan.harm):
        return
    first, last = harm.schedule.first, course.harm_tested_to
    times = course.means.curve(harm.schedule.counted).time_of(np.array([first, last]))
    if last < first:
        yield Panel("Harm", [], note="no test is expected")
        return
    span = (np.minimum(times, course.end()) / MONTH).tolist()
    series = Series("Tests", span, [first, last], role="span")
    yield Panel("Harm", [series], note=f"each event from {number(first)} to {number(last)}")


def _looks(course: ExpectedCourse, name: str) -> Panel:
    looks, title = course.looks[name], rule_title(course.monitoring.efficacy, TITLES[name])
    rule, due = course.monitoring.rules[name], looks.reached > 0.5
    times, counts = looks.weeks[due].tolist(), looks.events[due].tolist()
    if cut_short := bool(rule.looks and rule.looks.listed and not due.all()):
        # Most trials hold a last look in the place of the first one that they do not reach.
        dates = rule.looks.times if rule.looks and rule.looks.whichever == "first" else ()
        times.append(min((course.end(name), *dates[-1:])))
        counts.append(round(course.events(rule.counted, times[-1], name)))
    if not counts:
        return Panel(title, [], note="no look is expected")
    note = _trigger(rule.looks, counts)
    if cut_short:
        note = f"mostly ends short of plan, at about {number(counts[-1])} events"
    x = [time / MONTH for time in times]
    return Panel(title, [Series("Look", x, counts, role="looks")], note=note)


def _trigger(looks: Looks | None, expected: list[int]) -> str:
    """What calls the looks. A count that does not is only "about" so many."""

    def some(counts: Sequence[int]) -> str:
        text = ", ".join(map(number, counts))
        return text if len(text) <= 16 else f"{number(counts[0])} to {number(counts[-1])}"

    if looks and looks.whichever:
        return f"by count or date, about {some(expected)} events"
    if looks and looks.control_events:
        return f"at {some(looks.control_events)} control events"
    if looks and (looks.times or looks.every_weeks):
        return f"by date, about {some(expected)} events"
    if looks and not isinstance(looks.start, StartRule):
        return f"at {some(expected)} events"
    return f"{'at the end, ' * (len(expected) == 1 and not looks)}about {some(expected)} events"


def _counted(course: ExpectedCourse) -> Iterator[str]:
    """Which events each lane counts, where that is not all of them."""
    plan, lanes = course.monitoring, defaultdict(list)
    cohorts = {"harm": plan.harm.counted_in} if plan.harm else {}
    for name, cohort in (cohorts | {name: r.counted for name, r in plan.rules.items()}).items():
        if plan.cohort(cohort) != plan.cohort("all"):
            title = rule_title(plan.efficacy, TITLES.get(name, "Harm"))
            lanes[cohort_in_words(plan, cohort)].append(title.lower())
    for events, titles in lanes.items():
        yield f" Those for {listed(titles)} are {events}."


def _numbers(lane: Panel) -> Iterator[dict[str, Any]]:
    def row(part: str, start: float, end: float, **more: float) -> dict[str, Any]:
        return {"lane": lane.title, "part": part, "from_month": start, "to_month": end, **more}

    for series in lane.series:
        x, y = series.x, series.y
        if series.label == _SEASON:
            yield from (row("Season", *x[k : k + 2], multiplier=y[k]) for k in range(len(y)))
        elif series.role == "rate":
            yield from (row("Period", *x[k : k + 2], entries_a_month=y[k]) for k in range(len(y)))
        elif series.role == "lag":
            yield from (row("Lag", x[0], end) for end in x[1:])
        elif series.role == "stage":
            yield row(series.label, x[0], x[-1])
        elif series.role == "span":
            yield row("First test", x[0], x[0], events=y[0])
            yield row("Last test", x[1], x[1], events=y[1])
        else:
            yield from (row(f"Look {k + 1}", x[k], x[k], events=y[k]) for k in range(len(x)))

"""When things happen in an adaptive study: its time line, its milestones, one trial's course."""

import math

import numpy as np

from seqdesign.adaptive.cautions import gathering
from seqdesign.adaptive.design import Design
from seqdesign.adaptive.listener import replay
from seqdesign.naming import in_unit, label_of, title_of
from seqdesign.report.boundary_grids import shown_rows
from seqdesign.report.charts import BOXES, PERCENTILES
from seqdesign.report.content import Exhibit, Figure, Grid, Panel, Section, Series
from seqdesign.report.exhibits import Words, distributions, numbers_of, probabilities
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.report.timeline import enrollment_lane
from seqdesign.spec.study import Study
from seqdesign.wording import number, percent, upper

_MOST_LANES = 6


def _time(study: Study) -> str:
    unit = study.scenarios[0].adaptive.time_unit
    return f"Time ({unit})" if unit else "Time"


def _times(study: Study, milestones: list[str]) -> list[Column]:
    return [Column(title_of(study, name), f"time_{name}") for name in milestones]


def design(data: Lookup, plan: Design, scenario: int) -> Exhibit:
    """The first page's time line."""
    study, point, pieces = data.study, Point(scenario, ""), plan.enrollment.pieces
    last = int(np.searchsorted(pieces.totals, plan.n_participants)) - 1
    full = pieces.starts[last] + (plan.n_participants - pieces.totals[last]) / pieces.rates[last]
    starts, rates = pieces.starts.tolist(), pieces.rates.tolist()
    lanes = [enrollment_lane(starts, rates, float(full), plan.n_participants)]
    every = _times(study, [milestone.name for milestone in plan.milestones])
    columns = [every[k] for k in shown_rows(len(every), _MOST_LANES)]
    for column in columns:
        found = data.spread(point, column)
        if not (found and math.isfinite(found["p50"])):
            lanes.append(Panel(column.title, [], note="never fired"))
            continue
        note = f"median {in_unit(study, number(found['p50'], 1))}"
        if (share := found["n_trials"] / study.scenarios[scenario].n_trials) < 1:
            note += f", in {percent(share, 1)} of trials"
        series = Series("", [found[key] for key in PERCENTILES], [], role="spread")
        lanes.append(Panel(column.title, [series], note=note))
    which = f"{len(columns)} of the {len(every)}" if len(columns) < len(every) else "the"
    where = f" with {label}" if (label := data.label(point)) else ""
    caption = (
        f"Enrollment as planned before any action, and when {which} milestones fire{where}, in "
        f"the trials that reach them. {BOXES}"
    )
    edges, heights = lanes[0].series[0].x, lanes[0].series[0].y
    periods = [
        data.identify(scenario)
        | {"measure": "enrollment", "from": edges[k], "to": edges[k + 1], "rate": rate}
        for k, rate in enumerate(heights)
    ]
    figure = Figure("design", caption, "timeline", _time(study), "", lanes, compact=True)
    numbers = periods + numbers_of(data, [point], columns, spread=True)
    return Exhibit("design", numbers, figures=[figure])


def section(data: Lookup, milestones: list[str]) -> Section:
    study, unit = data.study, data.study.scenarios[0].adaptive.time_unit
    missed = [Column(f"Never reaches {label_of(study, m)}", f"unreached_{m}") for m in milestones]
    missed.append(Column("Stopped by an action", "stopped"))
    caption, times = (
        "Time of each milestone" + f", in {unit}" * bool(unit),
        _times(study, milestones),
    )
    words = Words(no_trials="never fired")
    exhibits = distributions(
        data, "milestone_times", caption, times, _time(study), decimals=1, words=words
    )
    exhibits += probabilities(data, "milestones_missed", "Trials that end early", missed, None)
    text = (
        f"Times are in {unit or 'the design’s own unit'}, over the trials in which the milestone "
        "fired. A milestone is never reached when its condition can no longer come to hold."
    )
    return Section.named("milestones", [text], exhibits)


def course(data: Lookup, design: Design, scenario: int) -> Section:
    with gathering():  # the run has already counted this trial's cautions
        again = replay(design, 0, data.study.scenarios[scenario].seed)
    people, end = again.course.people, again.trial.now or float(again.course.people.entry[-1])
    series, numbers = [], []
    for code, (name, state) in enumerate(people.arms.items()):
        times = np.linspace(state.opened, min(state.removed, end), 120)
        counts = np.searchsorted(people.entry[people.arm == code], times, "right")
        series.append(Series(name, times.tolist(), counts.astype(float).tolist()))
        numbers += [
            {"arm": name, "time": t, "enrolled": n} for t, n in zip(times, counts, strict=True)
        ]
    marks = [(time, label_of(data.study, name)) for name, time in again.course.fired.items()]
    which = "The first simulated trial" + (
        f" with {label}" if (label := data.label(Point(scenario, ""))) else ""
    )
    caption = f"{which}: enrollment in each arm while it is open, and the milestones."
    panels = [Panel("", series, marks=marks)]
    figure = Figure("course", caption, "course", _time(data.study), "Participants enrolled", panels)
    rows = [
        [
            number(time, 1),
            upper(what),
            label_of(data.study, subject) if what == "milestone" else subject,
        ]
        for time, what, subject in again.course.timeline
    ]
    log = Grid(f"{which}: its timeline.", [_time(data.study), "Event", "Detail"], rows, stub=3)
    exhibits = [
        Exhibit("course", numbers, figures=[figure]),
        Exhibit("timeline", again.timeline.to_dict("records"), [log]),
    ]
    return Section.named("course", [], exhibits)

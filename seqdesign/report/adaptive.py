"""The report on an adaptive study."""

import math
from collections.abc import Iterator

import numpy as np

from seqdesign.adaptive.design import Design
from seqdesign.adaptive.listener import replay
from seqdesign.adaptive.loading import design_of
from seqdesign.report import design_text
from seqdesign.report.content import Content, Exhibit, Figure, Grid, Panel, Section, Series
from seqdesign.report.exhibits import distributions, probabilities
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.wording import chance, listed, number, upper


def content(data: Lookup) -> Content:
    study = data.study
    designs = [design_of(study, scenario) for scenario in range(len(study.scenarios))]
    milestones = list(dict.fromkeys(m.name for design in designs for m in design.milestones))
    saved = [
        name
        for name in dict.fromkeys(key[2] for key in data.characteristics)
        if not any(name in design.built_in_columns for design in designs)
    ]
    numeric = {key[2] for key in data.distributions}
    chances = [
        Column(f"{name}: {text}" if text else name, name, text)
        for name in saved
        if name not in numeric
        for text in data.details(name)
    ]
    topics = [(name, [words(design) for design in designs]) for name, words in _TOPICS.items()]
    given = study.scenarios[0].adaptive
    code = ("Actions", [f"As written in {given.file}, whose text is kept in provenance.json."])
    return Content(
        [*design_text.by_variant(study, topics), code, design_text.simulation(study)],
        list(_findings(data, [c for c in chances if not c.detail][:6], milestones)),
        [
            _saved(data, chances, [name for name in saved if name in numeric]),
            _milestones(data, milestones),
            _course(data, designs[-1], len(designs) - 1),
        ],
    )


def _enrollment(design: Design) -> str:
    plan = design.enrollment
    until = [
        f"{number(r)} up to time {number(t)}"
        for r, t in zip(plan.rates, plan.change_at, strict=False)
    ]
    rates = listed([*until, number(plan.rates[-1]) + (" afterwards" if until else "")])
    spacing = "at random" if plan.spacing == "poisson" else "evenly"
    return f"{number(design.n_participants)} participants enter {spacing}, at a rate of {rates}."


def _arms(design: Design) -> str:
    ratio = ":".join(number(arm.ratio) for arm in design.arms)
    endpoints = [
        f"{name} ({'a time to event' if delay is None else f'read {number(delay)} after entry'})"
        for name, delay in design.arms[0].delays.items()
    ]
    names = listed(arm.name for arm in design.arms)
    return f"The trial opens with {names}, at {ratio}. It observes {listed(endpoints)}."


_TOPICS = {
    "Enrollment": _enrollment,
    "Arms": _arms,
    "Milestones": lambda design: " ".join(f"“{m.name}” at {m.when}." for m in design.milestones),
}


def _findings(data: Lookup, chances: list[Column], milestones: list[str]) -> Iterator[str]:
    def at(point: Point) -> str:
        return f" with {label}" if (label := data.label(point)) else ""

    def span(texts: list[str]) -> str:
        return f"from {texts[0]} to {texts[-1]}" if texts[0] != texts[-1] else texts[0]

    for column in chances:
        found = [(row, p) for p in data.points([column]) if (row := data.get(p, column))]
        found.sort(key=lambda pair: pair[0]["estimate"])
        texts = [chance(row["estimate"], row["mc_se"]) for row, _ in found]
        if texts[0] != texts[-1]:
            texts = [text + at(point) for text, (_, point) in zip(texts, found, strict=True)]
        yield f"Probability of “{column.measure}”: {span(texts)}."
    for name in milestones[:6]:
        column = Column("", f"time_{name}")
        medians = [(data.spread(p, column) or {})["p50"] for p in data.points([column])]
        if reached := sorted(median for median in medians if math.isfinite(median)):
            yield f"Median time of “{name}”: {span([number(median, 1) for median in reached])}."
        else:
            yield f"No trial reaches “{name}”."


def _decimals(data: Lookup, name: str) -> int:
    """Enough to show three significant digits of the largest value."""
    tops = (
        abs(row[p]) for k, row in data.distributions.items() if k[2] == name for p in ("p5", "p95")
    )
    largest = max((top for top in tops if 0 < top < math.inf), default=1.0)
    return min(8, max(0, 2 - math.floor(math.log10(largest))))


def _saved(data: Lookup, chances: list[Column], numbers: list[str]) -> Section:
    caption = "Probability of each saved result"
    exhibits = probabilities(data, "saved_probabilities", caption, chances, "Probability")
    for position, name in enumerate(numbers, start=1):
        columns, decimals = [Column(name, name)], _decimals(data, name)
        caption = f"The saved value “{name}”"
        exhibits += distributions(
            data, f"saved_{position}", caption, columns, name, decimals=decimals
        )
    paragraphs = ["These are the values that the milestones’ actions saved."]
    saved = {column.measure for column in chances} | set(numbers)
    partial = dict.fromkeys(
        f"“{measure}”"
        for (scenario, _, measure, _), row in data.characteristics.items()
        if measure in saved and row["n_trials"] < data.study.scenarios[scenario].n_trials
    )
    if partial:
        paragraphs.append(
            f"Not every trial has a value of {listed(partial)}. Each is summarized over the trials "
            "that do, whose number is in tables/characteristics.csv."
        )
    return Section("Saved results", paragraphs, exhibits)


def _milestones(data: Lookup, milestones: list[str]) -> Section:
    times = [Column(name, f"time_{name}") for name in milestones]
    missed = [Column(f"Never reaches {name}", f"unreached_{name}") for name in milestones]
    missed.append(Column("Stopped by an action", "stopped"))
    exhibits = [
        *distributions(
            data, "milestone_times", "Time of each milestone", times, "Time", decimals=1
        ),
        *probabilities(data, "milestones_missed", "Trials that end early", missed, None),
    ]
    text = (
        "Times are in the design’s own unit, over the trials in which the milestone fired. A "
        "milestone is never reached when its condition can no longer come to hold."
    )
    return Section("Milestones", [text], exhibits)


def _course(data: Lookup, design: Design, scenario: int) -> Section:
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
    marks = [(time, name) for name, time in again.course.fired.items()]
    which = "The first simulated trial" + (
        f" with {label}" if (label := data.label(Point(scenario, ""))) else ""
    )
    caption = f"{which}: enrollment in each arm while it is open, and the milestones."
    panels = [Panel("", series, marks=marks)]
    figure = Figure("course", caption, "course", "Time", "Participants enrolled", panels)
    rows = [
        [number(time, 1), upper(what), subject] for time, what, subject in again.course.timeline
    ]
    log = Grid(f"{which}: its timeline.", ["Time", "Event", "Detail"], rows, stub=3)
    exhibits = [
        Exhibit("course", numbers, figures=[figure]),
        Exhibit("timeline", again.timeline.to_dict("records"), [log]),
    ]
    return Section("The course of one trial", [], exhibits)

"""The report on an adaptive study."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import bdtrc

from seqdesign.adaptive.design import Design
from seqdesign.adaptive.listener import replay
from seqdesign.adaptive.loading import design_of
from seqdesign.adaptive.summary import INFINITE
from seqdesign.report import design_text
from seqdesign.report.content import Content, Exhibit, Figure, Grid, Panel, Section, Series
from seqdesign.report.exhibits import ERRORS, distributions, probabilities, probability_cell
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.wording import NOTHING, chance, listed, number, percent, upper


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
    hypotheses = dict.fromkeys(name for design in designs for name in design.hypotheses)
    rejections = [Column(f"Rejects {name}", f"rejected_{name}") for name in hypotheses]
    topics = [(name, [words(design) for design in designs]) for name, words in _TOPICS.items()]
    topics = [(name, texts) for name, texts in topics if any(texts)]
    given = study.scenarios[0].adaptive
    code = ("Actions", [f"As written in {given.file}, whose text is kept in provenance.json."])
    return Content(
        [*design_text.by_variant(study, topics), code, design_text.simulation(study)],
        [
            *_error_findings(data, designs),
            *_findings(data, [*rejections, *(c for c in chances if not c.detail)][:6], milestones),
        ],
        [
            _tests(data, designs, rejections),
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
    text = f"The trial opens with {names}, at {ratio}. It observes {listed(endpoints)}."
    if design.covariates:
        text += f" At entry it records {listed(design.covariates)}."
    if design.strata:
        text += f" Blocks are dealt within each level of {listed(design.strata)}."
    if crossing := [arm.name for arm in design.arms if arm.crossover]:
        text += f" An action may make those on {listed(crossing)} cross over."
    return text


def _hypotheses(design: Design) -> str:
    if not design.hypotheses:
        return ""
    names = listed(f"“{name}”" for name in design.hypotheses)
    return f"It tests {names}, at a one-sided family-wise level of {percent(design.alpha)}."


_TOPICS = {
    "Enrollment": _enrollment,
    "Arms": _arms,
    "Milestones": lambda design: " ".join(f"“{m.name}” at {m.when}." for m in design.milestones),
    "Hypotheses": _hypotheses,
}
_ERROR = Column("Family-wise error", "family_wise_error")


def _errors(data: Lookup, designs: list[Design]) -> list[tuple[Point, Design, dict[str, Any]]]:
    """The scenarios in which some null hypothesis is true."""
    found = ((p, designs[p.scenario], data.get(p, _ERROR)) for p in data.points([_ERROR]))
    return [(point, design, row) for point, design, row in found if row and design.true_nulls]


def _error_findings(data: Lookup, designs: list[Design]) -> Iterator[str]:
    def words(point: Point, design: Design, row: dict[str, Any]) -> str:
        where = f" with {label}" if (label := data.label(point)) else ""
        error = chance(row["estimate"], row["mc_se"])
        return f"{error}{where}, against a level of {percent(design.alpha)}"

    def evidence(found: tuple[Point, Design, dict[str, Any]]) -> float:
        """The chance of so many errors at the level."""
        _, design, row = found
        n = int(row["n_trials"])
        return float(bdtrc(round(row["estimate"] * n) - 1, n, design.alpha))

    if errors := _errors(data, designs):
        if evidence(worst := min(errors, key=evidence)) < 0.005 / len(errors):
            yield f"The family-wise error is not controlled: it is {words(*worst)}."
        else:
            largest = max(errors, key=lambda found: found[2]["estimate"])
            yield f"Largest family-wise error: {words(*largest)}."
    elif any(design.hypotheses for design in designs):
        yield "No scenario has a true null hypothesis, so the family-wise error is not shown."


def _tests(data: Lookup, designs: list[Design], rejections: list[Column]) -> Section:
    caption = "Probability of rejecting each null hypothesis"
    exhibits = probabilities(data, "rejections", caption, rejections, "Probability")
    if errors := _errors(data, designs):
        header, stubs = data.stubs([point for point, _, _ in errors])
        rows, numbers = [], []
        for stub, (point, design, row) in zip(stubs, errors, strict=True):
            nulls, level = listed(design.true_nulls), number(100 * design.alpha)
            rows.append([*stub, nulls, probability_cell(row), level])
            plan = {"true_nulls": nulls, "alpha": design.alpha}
            numbers.append({**data.identify(point.scenario), **plan, **row})
        caption = f"Family-wise error, in the scenarios that have a true null hypothesis. {ERRORS}"
        titles = [*header, "True null hypotheses", _ERROR.title, "Level"]
        grid = Grid(caption, titles, rows, len(header) + 1)
        exhibits.insert(0, Exhibit("family_wise_error", numbers, [grid]))
    text = (
        "A trial makes a family-wise error if it rejects any null hypothesis that is true. These "
        "figures hold for the scenarios that were simulated. A combination test keeps its level in "
        "others only if no adaptation uses what is already known of participants whose outcomes "
        "are still to come, such as an early response or another endpoint."
    )
    return Section.named("errors", [text], exhibits)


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
        what = f"“{column.measure}”"
        if column.title != column.measure:
            what = f"rejecting “{column.measure.removeprefix('rejected_')}”"
        yield f"Probability of {what}: {span(texts)}."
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


def _saved_number(data: Lookup, label: str, name: str) -> list[Exhibit]:
    """Its distribution, in which infinity is not "never", as the number need not be a time."""
    column, caption = Column(name, name), f"The saved value “{name}”"
    exhibits = distributions(data, label, caption, [column], name, decimals=_decimals(data, name))
    for exhibit in exhibits:
        for cells, point in zip(exhibit.grids[0].rows, data.points([column]), strict=True):
            found = data.spread(point, column) or {}
            for place, key in enumerate(("p2.5", "p25", "p50", "p75", "p97.5"), start=-5):
                if math.isinf(found.get(key, 0)):
                    cells[place] = "∞" if found[key] > 0 else "−∞"
        for figure in exhibit.figures:
            figure.caption = figure.caption.replace("trials that never get there", "infinity")
    return exhibits


def _infinite(data: Lookup, name: str) -> Iterator[str]:
    column = Column(name, name, INFINITE)
    if rows := [row for point in data.points([column]) if (row := data.get(point, column))]:
        count = sum(round(row["estimate"] * row["n_trials"]) for row in rows)
        total = sum(scenario.n_trials for scenario in data.study.scenarios)
        yield (
            f"“{name}” is infinite in {number(count)} of the {number(total)} simulated trials. Its "
            "mean is that of the finite values, and its percentiles are of all. The share in each "
            "scenario is in tables/characteristics.csv."
        )


def _saved(data: Lookup, chances: list[Column], numbers: list[str]) -> Section:
    caption = "Probability of each saved result"
    exhibits = probabilities(data, "saved_probabilities", caption, chances, "Probability")
    for position, name in enumerate(numbers, start=1):
        exhibits += _saved_number(data, f"saved_{position}", name)
    paragraphs = ["These are the values that the milestones’ actions saved."]
    saved = {column.measure for column in chances} | set(numbers)
    partial = dict.fromkeys(
        f"“{measure}”"
        for (scenario, arm, measure, _), row in data.characteristics.items()
        for counted in [data.characteristics.get((scenario, arm, measure, INFINITE), row)]
        if measure in saved and counted["n_trials"] < data.study.scenarios[scenario].n_trials
    )
    if partial:
        paragraphs.append(
            f"Not every trial has a value of {listed(partial)}. Each is summarized over the trials "
            "that do, whose number is in tables/characteristics.csv."
        )
    paragraphs += [text for name in numbers for text in _infinite(data, name)]
    return Section.named("saved", paragraphs, exhibits)


def _milestones(data: Lookup, milestones: list[str]) -> Section:
    times = [Column(name, f"time_{name}") for name in milestones]
    missed = [Column(f"Never reaches {name}", f"unreached_{name}") for name in milestones]
    missed.append(Column("Stopped by an action", "stopped"))
    caption = "Time of each milestone"
    exhibits = distributions(data, "milestone_times", caption, times, "Time", decimals=1)
    empty = f"{NOTHING} ({NOTHING}–{NOTHING})", f"{NOTHING} ± {NOTHING}"
    for cells in (row for exhibit in exhibits for grid in exhibit.grids for row in grid.rows):
        cells[:] = ["never fired" if cell in empty else cell for cell in cells]
    exhibits += probabilities(data, "milestones_missed", "Trials that end early", missed, None)
    text = (
        "Times are in the design’s own unit, over the trials in which the milestone fired. A "
        "milestone is never reached when its condition can no longer come to hold."
    )
    return Section.named("milestones", [text], exhibits)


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
    return Section.named("course", [], exhibits)

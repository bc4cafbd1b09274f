"""The report on an adaptive study."""

import math
from collections.abc import Iterator
from typing import Any

from scipy.special import bdtrc

from seqdesign.adaptive.design import Design
from seqdesign.adaptive.loading import design_of
from seqdesign.adaptive.summary import INFINITE
from seqdesign.naming import in_unit, label_of, title_of
from seqdesign.report import adaptive_text, adaptive_times, design_text
from seqdesign.report.content import Content, Exhibit, Grid, Section
from seqdesign.report.exhibits import ERRORS, Words, distributions, probabilities, probability_cell
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.report.power_curve import power_curve
from seqdesign.spec.faults import suggestion
from seqdesign.spec.study import Study
from seqdesign.wording import chance, listed, number, percent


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
        Column(title_of(data.study, name) + f": {text}" * bool(text), name, text)
        for name in saved
        if name not in numeric
        for text in data.details(name)
    ]
    hypotheses = dict.fromkeys(name for design in designs for name in design.hypotheses)
    rejections = [
        Column(f"Rejects {_quoted_label(study, name)}", f"rejected_{name}") for name in hypotheses
    ]
    leading = [*rejections, *(column for column in chances if not column.detail)][:6]
    last = len(designs) - 1
    opening = [adaptive_times.design(data, designs[last], last)]
    if shown := rejections[:6] or leading or chances[:6]:
        what = "rejecting each null hypothesis" if rejections else "each saved result"
        subject = f"Probability of {what}" if len(shown) > 1 else _subject(data, shown[0])
        opening.append(power_curve(data, data.points(shown), shown, subject, last))
    known = [
        *saved,
        *milestones,
        *hypotheses,
        *(n for s in study.scenarios for n in s.adaptive.arguments),
    ]
    return Content(
        [*adaptive_text.describe(study, designs), design_text.simulation(study)],
        [
            *_error_findings(data, designs),
            *_findings(data, leading, milestones),
        ],
        [
            _tests(data, designs, rejections),
            _saved(data, chances, [name for name in saved if name in numeric]),
            adaptive_times.section(data, milestones),
            adaptive_times.course(data, designs[last], last),
        ],
        list(_label_cautions(study, list(dict.fromkeys(known)))),
        opening,
    )


def _quoted_label(study: Study, name: str) -> str:
    label = label_of(study, name)
    return name if label == name else f"“{label}”"


def _subject(data: Lookup, column: Column) -> str:
    name = column.measure
    if column.title.startswith("Rejects ") and name.startswith("rejected_"):
        return f"Probability of rejecting “{label_of(data.study, name.removeprefix('rejected_'))}”"
    return (
        f"Probability of “{label_of(data.study, name)}{f': {column.detail}' * bool(column.detail)}”"
    )


def _label_cautions(study: Study, known: list[str]) -> Iterator[str]:
    for name in study.scenarios[0].adaptive.labels:
        if name not in known:
            yield (
                f"adaptive.labels.{name}: no trial saved it, and it is no milestone, hypothesis or "
                f"argument, so its label is not used. {suggestion(name, known)}"
            )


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
            nulls = listed(label_of(data.study, name) for name in design.true_nulls)
            rows.append([*stub, nulls, probability_cell(row), number(100 * design.alpha)])
            plan = {"true_nulls": listed(design.true_nulls), "alpha": design.alpha}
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
        yield f"{_subject(data, column)}: {span(texts)}."
    times = []
    for name in milestones[:6]:
        column, label = Column("", f"time_{name}"), label_of(data.study, name)
        medians = [(data.spread(p, column) or {})["p50"] for p in data.points([column])]
        if reached := sorted(median for median in medians if math.isfinite(median)):
            time = span([number(median, 1) for median in reached])
            times.append(f"“{label}”: {in_unit(data.study, time)}")
        else:
            yield f"No trial reaches “{label}”."
    if times:
        yield f"Median time of {'; of '.join(times)}."


def _decimals(data: Lookup, name: str) -> int:
    """Enough to show three significant digits of the largest value."""
    tops = (
        abs(row[p]) for k, row in data.distributions.items() if k[2] == name for p in ("p5", "p95")
    )
    largest = max((top for top in tops if 0 < top < math.inf), default=1.0)
    return min(8, max(0, 2 - math.floor(math.log10(largest))))


def _saved_number(data: Lookup, exhibit: str, name: str) -> list[Exhibit]:
    """Its distribution, in which infinity is not "never", as the number need not be a time."""
    title, words = title_of(data.study, name), Words(infinity="∞", beyond="infinity")
    caption = f"The saved value “{name}”" if title == name else title
    columns, decimals = [Column(title, name)], _decimals(data, name)
    return distributions(data, exhibit, caption, columns, title, decimals=decimals, words=words)


def _infinite(data: Lookup, name: str) -> Iterator[str]:
    column = Column(name, name, INFINITE)
    if rows := [row for point in data.points([column]) if (row := data.get(point, column))]:
        count = sum(round(row["estimate"] * row["n_trials"]) for row in rows)
        total = sum(scenario.n_trials for scenario in data.study.scenarios)
        yield (
            f"“{label_of(data.study, name)}” is infinite in {number(count)} of the "
            f"{number(total)} simulated trials. Its mean is that of the finite values, and its "
            "percentiles are of all. The share in each scenario is in tables/characteristics.csv."
        )


def _saved(data: Lookup, chances: list[Column], numbers: list[str]) -> Section:
    caption = "Probability of each saved result"
    exhibits = probabilities(data, "saved_probabilities", caption, chances, "Probability")
    for position, name in enumerate(numbers, start=1):
        exhibits += _saved_number(data, f"saved_{position}", name)
    paragraphs = ["These are the values that the milestones’ actions saved."]
    saved = {column.measure for column in chances} | set(numbers)
    partial = dict.fromkeys(
        f"“{label_of(data.study, measure)}”"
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

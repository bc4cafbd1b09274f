"""The bias of the reported VE, and the coverage of its interval."""

from collections.abc import Iterator

from seqdesign.characteristics.measures import MEDIAN_ESTIMATE, STOPPED_EARLY
from seqdesign.report.content import Exhibit, Grid
from seqdesign.report.exhibits import numbers_of, probability_cell
from seqdesign.report.lookup import Column, Lookup, Point
from seqdesign.wording import NOTHING, listed, number, percent, rate_of

_MEDIAN, _COVERAGE = Column("Median estimate", MEDIAN_ESTIMATE), Column("Coverage", "coverage")
_EARLY = [
    c._replace(title=f"{c.title}, early stops", detail=STOPPED_EARLY) for c in (_MEDIAN, _COVERAGE)
]
_FEWEST = 20  # trials, with fewer of which a cell is left empty
_OVERSTATED = 0.05  # of VE


def _levels(data: Lookup) -> str:
    rules = (data.course(point).comparison.efficacy for point in data.points([_MEDIAN]))
    return listed(dict.fromkeys(percent(rule.confidence) for rule in rules), "or")


def paragraph(data: Lookup) -> str:
    levels = _levels(data)
    text = (
        "The VE that is reported for an arm is that of the efficacy analysis on the data at its "
        f"decision. Its {levels} interval is not adjusted for the looks or for the number of arms. "
        "Coverage is the share of trials in which that interval holds the true estimand."
    )
    if data.points(_EARLY):
        text += (
            " Early stops are the trials that show efficacy before the last look. They are those "
            "with the highest estimates, so they overstate VE. A cell is empty (–) if it would "
            f"rest on fewer than {_FEWEST} trials."
        )
    return text


def exhibit(data: Lookup) -> Exhibit:
    columns = [_MEDIAN, _COVERAGE, *(_EARLY if data.points(_EARLY) else ())]
    every = data.points(columns)
    points = data.without_repeats(every)
    header, stubs = data.stubs(points)
    rows = [
        [*stub, number(100 * data.true_ve(point), 1), *(_cell(data, point, c) for c in columns)]
        for stub, point in zip(stubs, points, strict=True)
    ]
    caption = (
        f"Bias of the reported VE, and coverage of its {_levels(data)} interval, in percent ± "
        "Monte Carlo standard error."
        f"{data.left_out(every, points, 'bias_and_coverage')}"
    )
    titles = [*header, "VE as analysed", *(column.title for column in columns)]
    grid = Grid(caption, titles, rows, len(header))
    return Exhibit("bias_and_coverage", numbers_of(data, every, columns), [grid])


def _cell(data: Lookup, point: Point, column: Column) -> str:
    found = data.get(point, column)
    if not found or (column.detail and found["n_trials"] < _FEWEST):
        return NOTHING
    return probability_cell(found)


def findings(data: Lookup, central: Point) -> Iterator[str]:
    """Say how far an early stop overstates VE, if that is far."""
    found, truth = data.get(central, _EARLY[0]), data.true_ve(central)
    if found and found["n_trials"] >= _FEWEST and found["estimate"] - truth > _OVERSTATED:
        rule = data.course(central).monitoring.efficacy
        yield (
            f"Trials that stop early for efficacy overstate the effect: at {data.mention(central)} "
            f"their median estimate is {rate_of(rule, found['estimate'], 1)}, where the truth is "
            f"{rate_of(rule, truth, 1)}."
        )

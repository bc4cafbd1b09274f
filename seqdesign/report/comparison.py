"""Published values beside the study's own."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

from seqdesign.characteristics.measures import MEDIAN_ESTIMATE
from seqdesign.characteristics.montecarlo import pooled_error
from seqdesign.planning.table import all_tables
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.report.exhibits import probability_cell
from seqdesign.report.lookup import Lookup, Point
from seqdesign.spec.probabilities import Label
from seqdesign.spec.published import Matches, Published, match, read_published
from seqdesign.spec.published_figures import Printed
from seqdesign.table import Table
from seqdesign.timescale import MONTH
from seqdesign.wording import listed, number, plural, upper

_FIGURES = {
    "events": "Events",
    "analysed": "Events analysed",
    "level": "Nominal level",
    "z": "z",
    "cumulative": "Error so far",
    "arm_events": "Case split",
    "ve": "VE at the bound",
    "ve_schoenfeld": "VE (Schoenfeld)",
    "week": "Time",
    "month": "Month",
    "crossed": "Crossed so far",
}


def measure_name(measure: str) -> str:
    words = measure.replace("non_efficacy", "non-efficacy").replace("head_to_head", "head-to-head")
    return upper(
        words.replace("_stage", ", stage ")
        .replace("_by_look", " by look")
        .replace("_look", ", look")
        .replace("_", " ")
    )


def section(data: Lookup) -> tuple[Section, list[str]]:
    """The section, and what the main findings say of it."""
    study, published = data.study, read_published(data.study)
    labels: list[list[Label]] = [[] for _ in study.scenarios]
    for key, row in data.characteristics.items():
        is_probability = key not in data.distributions and row["measure"] != MEDIAN_ESTIMATE
        if is_probability and row["n_trials"]:
            labels[key[0]].append((row["measure"], row["arm"], row["detail"]))
    matches = match(study, published, labels)
    parts = [part for part in (_probabilities(data, matches), _figures(data, matches)) if part]

    missed = [
        f"These rows of {study.heading.published} match no result of this study, and are left "
        f"out: {matches.missed_lines()}."
    ] * bool(matches.missed)
    if not parts:
        none = ["None of the published values is for a scenario and a measure of this study."]
        return Section.named("published", [], []), [*none, *missed] if published else []
    paragraphs = [paragraph for _, *texts in parts for paragraph in texts]
    exhibits, _, verdicts = zip(*parts, strict=True)
    return Section.named("published", [*paragraphs, *missed], list(exhibits)), list(verdicts)


def _probabilities(data: Lookup, matches: Matches) -> tuple[Exhibit, str, str] | None:
    """The exhibit, how to read it, and its verdict."""
    numbers: list[dict[str, Any]] = []
    shown, items = [], [item for item, *_ in matches.found]
    for item, scenario, (measure, arm, detail) in matches.found:
        row = data.characteristics[scenario, arm, measure, detail]
        error = _difference_error(row, item)
        z = (row["estimate"] - item.value) / error if error else 0.0
        numbers.append(
            {**data.identify(scenario), **row}
            | {"published": item.value, "difference_se": error, "difference_in_se": z}
            | {"published_n_trials": item.n_trials, "note": item.note}
        )
        name = measure_name(measure) + (f" ({detail})" if item.detail else "")
        cells = [name, number(100 * item.value, 1), probability_cell(row), number(z, 1)]
        shown.append((Point(scenario, row["arm"]), cells, item.note))
    if not numbers:
        return None
    titles = ["Measure", "Published", "This study", "Difference in standard errors"]
    grid = _grid(data, "Published and simulated probabilities, in percent.", titles, 1, shown)
    sizes = [abs(row["difference_in_se"]) for row in numbers]
    verdict = (
        f"Of {plural(len(sizes), 'published value')}, {sum(size <= 2 for size in sizes)} are "
        f"within 2 standard errors of this study’s; the largest difference is {max(sizes):.1f}."
    ) + _noted([item for item, size in zip(items, sizes, strict=True) if size > 2])
    return Exhibit("published", numbers, [grid]), _sources(data, items), verdict


def _difference_error(row: dict[str, Any], item: Published) -> float:
    if isinstance(item.n_trials, int):
        return pooled_error(row["estimate"], row["n_trials"], item.value, item.n_trials)
    # When all of our trials agree they show no error, but the published value says what it is.
    return row["mc_se"] or math.sqrt(item.value * (1 - item.value) / row["n_trials"])


def _sources(data: Lookup, items: Sequence[Published]) -> str:
    kinds = dict.fromkeys(item.n_trials for item in items)
    counts = [number(kind) for kind in kinds if isinstance(kind, int)]
    worked_out = [kind for kind in kinds if isinstance(kind, str)]
    values, sentences = f"values in {data.study.heading.published}", []
    if counts:
        sentences.append(
            f"{'Some' if worked_out else 'The'} {values} each come from {listed(counts, 'or')} "
            "simulated trials. The standard error of a difference allows for the error of both "
            "sides, using their pooled proportion."
        )
    if worked_out:
        sentences.append(
            f"{'The others' if counts else f'The {values}'} are {listed(worked_out, 'or')}, so "
            "the standard error of a difference is this study’s alone."
        )
    return " ".join([*sentences, "By chance alone, about 1 in 20 differences exceeds 2."])


def _figures(data: Lookup, matches: Matches) -> tuple[Exhibit, str, str] | None:
    """As ``_probabilities``. A row for a look that is never held joins those missed."""

    @cache
    def tables(point: Point) -> dict[str, Table]:
        return all_tables(data.course(point))

    numbers, shown, differing = [], [], []
    for item, scenario, (arm, rule, look) in matches.figures:
        point = Point(scenario, str(arm))
        table = tables(point)[rule]
        if look > table.n_rows:
            matches.missed.setdefault(f"{rule} has no look {look}", []).append(item.line)
            continue
        column = table["week"] / MONTH if item.figure == "month" else table[item.figure]
        ours, printed = float(column[look - 1]), Printed.of(item.typed)
        same = printed.agree(ours, item.value)
        differing += [item] * (not same)
        numbers.append(
            {**data.identify(scenario), "arm": arm, "rule": rule, "look": look}
            | {"measure": item.figure, "value": ours, "published": item.value}
            | {"agrees": same, "note": item.note}
        )
        counted = item.figure in ("events", "analysed", "arm_events")
        unit = f" {printed.unit}" if printed.unit.isalpha() else printed.unit
        both = [
            number(value / printed.scale, decimals) + unit * math.isfinite(value)
            for value, decimals in (
                (item.value, printed.decimals),
                (ours, 0 if counted else printed.decimals + 1),
            )
        ]
        names = [f"{measure_name(rule)}, look {look}", _FIGURES[item.figure]]
        shown.append((point, [*names, *both, "yes" if same else "no"], item.note))
    if not numbers:
        return None
    titles = ["Boundary", "Figure", "Published", "This study", "Agrees"]
    grid = _grid(data, "Published figures of the boundaries.", titles, 2, shown)
    text = (
        "A boundary’s figures are calculated, with no Monte Carlo error. One agrees if this "
        "study’s rounds to it."
    )
    verdict = (
        f"Of {plural(len(numbers), 'published figure')} of the boundaries, this study gives "
        f"{len(numbers) - len(differing)} to the last digit printed.{_noted(differing)}"
    )
    return Exhibit("published_boundaries", numbers, [grid]), text, verdict


def _noted(differing: Sequence[Published]) -> str:
    noted = sum(bool(item.note) for item in differing)
    if noted == len(differing) == 1:
        return " The other has a note."
    return f" There is a note on {noted} of the {len(differing)} others." if noted else ""


def _grid(
    data: Lookup,
    caption: str,
    titles: list[str],
    naming: int,
    shown: Sequence[tuple[Point, list[str], str]],
) -> Grid:
    """Each row has a point, its cells and a note. The first ``naming`` cells name it."""
    header, stubs = data.stubs([point for point, *_ in shown])
    noted = any(note for *_, note in shown)
    rows = [
        [*stub, *cells, *[note] * noted]
        for stub, (_, cells, note) in zip(stubs, shown, strict=True)
    ]
    return Grid(caption, [*header, *titles, *["Note"] * noted], rows, len(header) + naming, noted)

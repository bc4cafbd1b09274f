"""A study's published values, and the results that each one stands beside."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from seqdesign.spec import document
from seqdesign.spec.faults import Fault, StudyError, plain, shown, suggestion
from seqdesign.spec.kinds import kind_at
from seqdesign.spec.numerals import UNITS, bare, quantity, tidy
from seqdesign.spec.probabilities import Label, probabilities
from seqdesign.spec.published_errors import is_error_value
from seqdesign.spec.published_figures import FIGURES, Place, figure_named, place_of
from seqdesign.spec.published_table import Sheet, read_sheet
from seqdesign.spec.study import PublishedFrom, Study
from seqdesign.spec.values import CountOrZero, Fraction, as_list, is_off


class Published(NamedTuple):
    settings: dict[str, Any]  # the values of the keys that pick its scenario
    measure: str
    arm: str  # empty for the first
    detail: str  # empty for the first
    value: float
    line: int = 0
    unreadable: str = ""  # why a cell that it needs could not be read
    n_trials: int | str = 0  # that a probability comes from, or "exact" or "calculated"
    note: str = ""
    figure: str = ""  # the measure, if it is a figure of a boundary and not a probability
    rule: str = ""
    look: str = ""
    typed: str = ""  # the value, with the digits that were printed

    def applies_to(self, values: dict[str, Any]) -> bool:
        return all(_same(as_list(values[key]), as_list(v)) for key, v in self.settings.items())


class Matches(NamedTuple):
    found: list[tuple[Published, int, Label]]  # a row, its scenario and its result
    figures: list[tuple[Published, int, Place]]
    missed: dict[str, list[int]]  # for each reason, the lines that match nothing

    def missed_lines(self) -> str:
        return "; ".join(f"{_lines(lines)} ({why})" for why, lines in self.missed.items())


def read_published(study: Study) -> list[Published]:
    """The rows of the study's ``published`` file, or raise StudyError."""
    return _read(study)[0]


def match(study: Study, rows: Sequence[Published], labels: Sequence[Sequence[Label]]) -> Matches:
    """Pair each row with its result in every scenario that fits. ``labels`` has each scenario's."""

    def fit(row: Published, scenario: int) -> Label | Place | str:
        if row.figure:
            return place_of(study.scenarios[scenario], row.arm, row.rule, row.look)
        if row.look and not study.is_adaptive and not bare(row.measure).endswith(bare(row.look)):
            return "a probability's look is part of its measure, as in efficacy_by_look_2"
        return _fitting(row, labels[scenario])

    keys = rows[0].settings if rows else ()
    values = [{key: study.value(s, key) for key in keys} for s in range(len(labels))]
    matches = Matches([], [], {})
    for row in rows:
        scenarios = [s for s, given in enumerate(values) if row.applies_to(given)]
        fitting = [(s, fit(row, s)) for s in scenarios if not row.unreadable]
        found: list[Any] = [(row, s, to) for s, to in fitting if not isinstance(to, str)]
        (matches.figures if row.figure else matches.found).extend(found)
        if not found:
            why = str(fitting[0][1]) if fitting else row.unreadable or _no_scenario(row, values)
            matches.missed.setdefault(why, []).append(row.line)
    return matches


def published_cautions(study: Study) -> Iterator[str]:
    """What can be seen to go wrong before there are results. Raises StudyError for a bad file."""
    rows, sheet = _read(study)
    if sheet is None:
        return
    # An adaptive design's measures are whatever its code saves.
    labels = [
        [(name, None, None) for name in {row.measure for row in rows}]
        if study.is_adaptive
        else probabilities(scenario)
        for scenario in study.scenarios
    ]
    if not rows:
        yield "published: has no values, so nothing is compared. Add rows under its header."
    if missed := match(study, rows, labels).missed_lines():
        yield (
            f"published: these rows match no result, and are left out of the comparison: {missed}. "
            "Correct them, or remove them."
        )
    skipped: dict[str, list[int]] = {}
    for line, why in sheet.skipped.items():
        skipped.setdefault(why, []).append(line)
    for why, lines in skipped.items():
        yield f"published: {_lines(lines)}: what looks like a row is left out, because it {why}."
    for line, cells in sheet.rows.items():
        if error := _error_in(cells, _remarks(sheet)):
            yield f"published: line {line}: {error}. Check the row, and correct that cell."
    unnamed = [
        key
        for key, values in study.heading.grid.items()
        if len(values) > 1 and not any(f"{k}.".startswith(f"{key}.") for k in sheet.keys)
    ]
    if sheet.ignored and unnamed:
        yield (
            f"published: the column {shown(sheet.ignored[0])} is ignored, and each row is compared "
            f"with every {unnamed[0]}. Name a column {unnamed[0]} to pick the scenario."
        )


def _read(study: Study) -> tuple[list[Published], Sheet | None]:
    name = study.heading.published
    if name is None:
        return [], None
    described = map(plain, study.scenarios)
    known = dict.fromkeys((*study.heading.grid, *(key for d in described for key in _keys(d))))
    try:
        sheet = read_sheet(study.files[name], known)
        return list(_rows(sheet, study)), sheet
    except StudyError as error:
        raise StudyError([Fault("published", str(error), shown(name))]) from None


def _keys(data: Any) -> Iterator[str]:
    for key, value in data.items() if isinstance(data, Mapping) else ():
        yield key
        yield from (f"{key}.{inner}" for inner in _keys(value))


def _rows(sheet: Sheet, study: Study) -> Iterator[Published]:
    pointed = any("." in cells["published"] for cells in sheet.rows.values())
    for line, cells in sheet.rows.items():
        if failed := _error_in(cells, [name for name in cells if name not in _remarks(sheet)]):
            given = {key: cells[key] for key in sheet.keys}
            yield Published(given, cells["measure"], "", "", math.nan, line, failed)
            continue
        typed = cells["published"]
        after = dict(zip(cells, list(cells)[1:], strict=False)).get("published")
        spilled = cells[after] if after in _remarks(sheet) else ""
        if sheet.separator == "," and typed == "0" and spilled.isdigit() and not pointed:
            raise StudyError(f"line {line}: 0,{spilled} may have a decimal comma. Write a point.")
        figure = "" if study.is_adaptive else figure_named(cells["measure"])
        kind = FIGURES.get(figure, Fraction)
        typed = _ungrouped(typed) if kind is CountOrZero else _with_point(typed)
        value = _value(kind, typed, line, cells["published"])
        source = cells.get("published_n_trials", "")
        n_trials = _value(PublishedFrom, _ungrouped(source), line, source) if source else None
        settings, unreadable = {}, ""
        for key in sheet.keys:
            try:
                settings[key] = _setting(key, cells[key])
            except ValueError as error:
                settings[key] = cells[key]
                unreadable = f"{key} = {shown(cells[key])} {_cause(error).removesuffix('.')}"
        arm, detail = cells.get("arm", ""), cells.get("detail", "")
        note, rule, look = (cells.get(name, "") for name in ("note", "rule", "look"))
        yield Published(
            settings, cells["measure"], arm, detail, value, line, unreadable,
            n_trials or study.heading.published_n_trials, note, figure, rule, look, typed,
        )  # fmt: skip


def _remarks(sheet: Sheet) -> tuple[str, ...]:
    """Name the columns that take no part in the comparison."""
    return ("", "note", *sheet.ignored)


def _error_in(cells: Mapping[str, str], columns: Iterable[str]) -> str:
    """Describe the first spreadsheet error in these columns of a row; empty if there is none."""
    for name in columns:
        if is_error_value(cell := cells.get(name, "")):
            return f"its {name or 'untitled cell'} is {shown(cell)}, a spreadsheet’s error value"
    return ""


def _value(kind: Any, text: str, line: int, cell: str) -> Any:
    try:
        return TypeAdapter(kind).validate_python(text)
    except ValidationError as error:
        raise StudyError(f"line {line}: {shown(cell)} {_cause(error)}") from None


def _ungrouped(cell: str) -> str:
    """One count, as a spreadsheet shows it."""
    grouped = re.fullmatch(r"[1-9]\d?([,.]\d{3})+|[1-9]\d\d([,.]000)+", cell)
    return re.sub("[,.]", "", cell) if grouped else cell


def _with_point(text: str) -> str:
    """A cell that holds one fraction can mean only one thing by ``0,846``."""
    return re.sub(r"^(-?\d+),(\d+ ?%?)$", r"\1.\2", tidy(text))


def _setting(key: str, cell: str) -> Any:
    """A cell, read as the study file reads its key."""
    kind = kind_at(key)
    if kind.fraction:
        cell = _with_point(cell)
    elif kind.whole:
        cell = _ungrouped(cell)
    elif not (kind.many or kind.text):  # 1,5 years, but not 1,095 days
        cell = re.sub(r"^(-?0(?=,)|-?\d+(?=,\d\d?(?!\d))),(\d+[^,]*)$", r"\1.\2", cell)
    if kind.many and re.match(r"(c?\()?[^[{]*[,;] ", cell):
        cell = f"[{cell.removeprefix('c').strip('()').replace(';', ',')}]"
    reading = document.parse(cell, key)
    if reading.faults:
        raise ValueError(reading.faults[0].advice)
    if kind.field is None or reading.data is None:
        return reading.data
    if kind.field.default is None and not kind.text and is_off(reading.data):
        return None
    return plain(kind.adapter.validate_python(reading.data))


def _cause(error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return str(error)
    detail = error.errors()[0]
    return str(detail.get("ctx", {}).get("error", detail["msg"]))


def _same(ours: Any, theirs: Any) -> bool:
    if isinstance(ours, list | tuple) and isinstance(theirs, list | tuple):
        return len(ours) == len(theirs) and all(map(_same, ours, theirs))
    if isinstance(ours, int | float) and isinstance(theirs, str):
        theirs = _size(theirs)
    if isinstance(ours, float) and isinstance(theirs, int | float):
        return math.isclose(ours, theirs, rel_tol=1e-9)
    return ours == theirs


def _size(text: str) -> float | None:
    found = quantity(_with_point(text))
    return float(found[0] * UNITS[found[1]]) if found and abs(found[0]) < 1e300 else None


def _spelling(text: str) -> str:
    """A measure, arm or detail, without what people write in different ways."""
    text = re.sub(r"^arms? ?(?=\d)", "", tidy(text), flags=re.I)
    size = _size(text)
    return "+".join(map(bare, text.split("+"))) if size is None else f"{size:g}"


def _fitting(row: Published, labels: Sequence[Label]) -> Label | str:
    """The first result that the row names, or why there is none."""
    for position, part in enumerate(("measure", "arm", "detail")):
        typed = getattr(row, part)
        if not typed and position:
            continue
        options = list(dict.fromkeys(label[position] for label in labels))
        named = [option for option in options if option in (typed, None)] or [
            option for option in options if _spelling(option or "") == _spelling(typed)
        ]
        if not named and not position:
            guess = suggestion(typed, (*map(str, options), *FIGURES)).removesuffix(".")
            return f"its scenario has no probability {shown(typed)}. {guess}"
        if not named:
            has = ", ".join(filter(None, options)) or "none"
            return f"{labels[0][0]} has no {part} {shown(typed)}; it has {has}"
        labels = [label for label in labels if label[position] in named]
    return labels[0]


def _no_scenario(row: Published, values: Sequence[dict[str, Any]]) -> str:
    for key, value in row.settings.items():
        if not any(_same(as_list(given[key]), as_list(value)) for given in values):
            return f"its {key} is empty" if value is None else f"no scenario has that {key}"
    return f"no scenario has that {' with that '.join(row.settings)}"


def _lines(numbers: Sequence[int]) -> str:
    """As in ``lines 2-5, 9``."""

    def span(run: Iterable[tuple[int, int]]) -> str:
        first, *rest = (number for _, number in run)
        return f"{first}-{rest[-1]}" if rest else str(first)

    runs = groupby(enumerate(numbers), key=lambda item: item[1] - item[0])
    return f"line{'s' * (len(numbers) > 1)} {', '.join(span(run) for _, run in runs)}"

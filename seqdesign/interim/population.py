"""Choose the rows that are analysed, and give their values the meanings that the study lists."""

from typing import Any

import numpy as np
import pandas as pd

from seqdesign.interim.cells import YES_OR_NO, as_text, codes_of, each_cell, folded, label, meaning
from seqdesign.interim.columns import POPULATION_FLAGS, column_named, names_the_arm, on_offer
from seqdesign.interim.sheet import Sheet
from seqdesign.spec.data import Data
from seqdesign.spec.faults import Fault, StudyError, shown
from seqdesign.spec.numerals import bare
from seqdesign.table import Array
from seqdesign.wording import listed, number, plural

OTHER_ENDPOINTS = "Rows of other endpoints"
_VALUES_SHOWN = 20


def required_column(sheet: Sheet, name: str, key: str) -> pd.Series:
    if (column := column_named(sheet, name)) is None:
        raise StudyError([Fault(key, f"names {name}, which is not in the data. {on_offer(sheet)}")])
    return column


def _values_of(column: pd.Series) -> str:
    return ", ".join(sorted(set(each_cell(column, as_text)) - {""})[:_VALUES_SHOWN]) or "no values"


def unwanted_rows(sheet: Sheet, data: Data) -> dict[str, Array]:
    """Mark the rows that ``data.where`` leaves out, each under the first reason that it has."""
    reasons, kept = {}, np.ones(len(sheet.cells), bool)
    # Those who were never randomized come first, so that no other reason counts them.
    for name, values in sorted(data.where.items(), key=lambda item: bare(item[0]) != "randfl"):
        column = required_column(sheet, name, "data.where")
        meanings = set(map(meaning, values))
        matches = np.array([cell in meanings for cell in each_cell(column, meaning)], bool)
        if len(column) and not (matches & kept).any():
            advice = f"leaves no rows. {column.name} has: {_values_of(column)}."
            raise StudyError([Fault(f"data.where.{name}", advice, shown(list(values)))])
        wanted = listed((value or "blank" for value in values), "or")
        reasons[f"{column.name} is not {wanted}"] = kept & ~matches
        kept = kept & matches
    return reasons


def rows_of_endpoint(column: pd.Series | None, data: Data, wanted_rows: Array) -> Array:
    """Mark the rows of the endpoint that is analysed. Those that name none are kept."""
    if column is None:
        return np.ones(len(wanted_rows), bool)
    codes = each_cell(column, label)
    present = set(codes[wanted_rows]) - {""}
    if (label(data.parameter) not in present) if data.parameter else len(present) > 1:
        advice = (
            "must say which of the data's endpoints is analysed. Choose from: "
            f"{_values_of(column)}."
        )
        raise StudyError(
            [Fault("data.parameter", advice, data.parameter and shown(data.parameter))]
        )
    return np.isin(codes, [label(data.parameter) or min(present, default=""), ""])


def flag_cautions(sheet: Sheet, data: Data) -> list[str]:
    """Caution against analysing rows that a population flag marks as outside the population."""
    if any(bare(name) in POPULATION_FLAGS for name in data.where):
        return []
    outside = {}
    for name in POPULATION_FLAGS:
        if (column := column_named(sheet, name)) is not None:
            codes = codes_of(column, YES_OR_NO)
            if count := int(np.sum(codes != 1) if (codes == 1).any() else np.sum(codes == 0)):
                outside[column.name] = count
    if not outside:
        return []
    (first, count), *others = outside.items()
    counts = [f"{first} is not Y in {plural(count, 'row')}"]
    counts += [f"{name} in {number(n)}" for name, n in others]
    return [
        f"data.where: {listed(counts)}, yet every row is analysed. To keep only the analysis "
        f"population, write where: {{{first}: Y}}. To keep everyone, write {{{first}: [Y, N, '']}}."
    ]


def value_maps(sheet: Sheet, data: Data, parts: dict[str, pd.Series]) -> dict[Any, dict[str, str]]:
    """Give each map of ``data.values`` under its column's heading, even if it names a part."""
    maps = {}
    for name, values in data.values.items():
        if names_the_arm(name, data) and "arm" not in parts:  # as in the blinded team's file
            continue
        part = "censored" if name == "event" and "censored" in parts else name
        column = parts[part] if part in parts else required_column(sheet, name, "data.values")
        maps[column.name] = {folded(old): new for old, new in values.items()}
        if part != name:  # these say whether it is a case, and the column whether it is censored
            for old, new in maps[column.name].items():
                if label(new) in YES_OR_NO:
                    maps[column.name][old] = str(1 - YES_OR_NO[label(new)])
    return maps


def mapped(column: pd.Series, maps: dict[Any, dict[str, str]]) -> pd.Series:
    if not (values := maps.get(column.name)):
        return column
    cells = each_cell(column, lambda cell: values.get(folded(cell), values.get(label(cell), cell)))
    return pd.Series(cells, column.index, object, column.name)

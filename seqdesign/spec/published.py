"""A study's file of published probabilities."""

import csv
import io
from typing import Any, NamedTuple

from pydantic import TypeAdapter, ValidationError

from seqdesign.spec import document
from seqdesign.spec.faults import Fault, StudyError, shown
from seqdesign.spec.study import Study
from seqdesign.spec.values import Fraction, as_list

_OWN_COLUMNS = ("measure", "published", "arm", "detail")


class Published(NamedTuple):
    settings: dict[str, Any]  # the values of the keys that pick its scenario
    measure: str
    arm: str  # empty for the first
    detail: str  # empty for the first
    value: float

    def applies_to(self, values: dict[str, Any]) -> bool:
        return all(as_list(values[key]) == as_list(v) for key, v in self.settings.items())


def read_published(study: Study) -> list[Published]:
    """The rows of the study's ``published`` file, or raise StudyError."""
    name = study.heading.published
    if name is None:
        return []

    def refuse(advice: str) -> StudyError:
        return StudyError([Fault("published", advice, shown(name))])

    text = study.files[name].lstrip("\n")
    separator = max(",;\t", key=text.partition("\n")[0].count)
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise refuse(f"is not a CSV file ({error}).") from None
    header = [cell.strip().lower() for cell in rows[0]] if rows else []
    keys = [key for key in header if key and key not in _OWN_COLUMNS]
    if not {"measure", "published"} <= set(header):
        raise refuse("needs a first line with the columns measure and published.")
    for key in keys:
        if all(study.value(index, key) is None for index in range(len(study.scenarios))):
            raise refuse(f"has the column {shown(key)}, which is not a key of this study.")

    found, fraction = [], TypeAdapter[float](Fraction)
    for line, row in enumerate(rows[1:], start=2):
        cells = dict.fromkeys(header, "") | dict(zip(header, map(str.strip, row), strict=False))
        if not any(cells.values()):
            continue
        try:
            if any(cell.strip() for cell in row[len(header) :]):
                raise StudyError("has more cells than the first line. Put lists in quotes.")
            settings = {key: document.parse(cells[key]).data for key in keys}
            value = fraction.validate_python(cells["published"])
        except ValidationError as error:
            cause = error.errors()[0]["ctx"]["error"]
            raise refuse(f"line {line}: {shown(cells['published'])} {cause}") from None
        except StudyError as error:
            raise refuse(f"line {line} {error}") from None
        arm, detail = cells.get("arm", ""), cells.get("detail", "")
        found.append(Published(settings, cells["measure"], arm, detail, value))
    return found

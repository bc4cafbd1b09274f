"""The cells of a file of published values, however a person or a spreadsheet laid them out."""

import csv
import difflib
import io
import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from seqdesign.spec.faults import StudyError, shown
from seqdesign.spec.kinds import kind_at
from seqdesign.spec.numerals import bare, tidy
from seqdesign.spec.published_errors import is_error_value

_OWN_COLUMNS = ("measure", "published", "arm", "detail")
# A title that only resembles one of these is a remark.
_FURTHER_COLUMNS = ("rule", "look", "note", "published_n_trials")
# In these a cell may well start with #, as in "#3".
_NUMBERED_COLUMNS = ("arm", "look", "note")
_NUMBER = re.compile(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)? ?%?")
_SECTIONS = re.compile(r"(grid|trial|monitoring|analyses|adaptive)\.\w", re.I)


class Record(NamedTuple):
    line: int
    cells: list[str]
    quoted: list[str]  # the further lines that its quoted cells run over


class Sheet(NamedTuple):
    separator: str
    keys: list[str]  # the columns that are keys of the study
    ignored: list[str]
    rows: dict[int, dict[str, str]]  # by line, then by column
    skipped: dict[int, str]  # by line: why what looks like a row of values was not read


def read_sheet(text: str, known: Collection[str]) -> Sheet:
    """``known`` holds the study's dotted keys. Lines above the header are skipped."""
    for separator in ",;\t|":
        records = _records(text, separator)
        above, titles = _up_to_header(records)
        if titles:
            break
    else:
        raise StudyError("needs a line that names the columns measure and published.")
    header = [_column(tidy(title), known) for title in titles]
    if "note" not in header:
        notes = [k for k, title in enumerate(header) if bare(title) == "notes"]
        header = ["note" if k in notes[:1] else title for k, title in enumerate(header)]
    used = [name for name in header if name in (*known, *_OWN_COLUMNS, *_FURTHER_COLUMNS)]
    if repeated := [name for name in used if used.count(name) > 1]:
        raise StudyError(f"has the column {repeated[0]} twice. Keep one.")

    rows = {}
    skipped = {
        line: "is above the header. Move it below"
        for line, row, _ in above
        if _has_values(row, header) and not _is_comment(row)
    }
    takes_numbering = header[0] in _NUMBERED_COLUMNS or header[0] not in used
    for line, row, quoted in records:
        for offset, later in enumerate(quoted, start=1):
            if _has_values(later.split(separator), header):
                skipped[line + offset] = f"is inside a quote from line {line}. Remove that quote"
        if not any(row) or row == titles:
            continue
        if _is_comment(row):
            if takes_numbering and re.match(r"#\S|#$", row[0]) and _has_values(row, header):
                skipped[line] = (
                    f"starts with {shown(row[0])}, like a comment. Remove the #, or put a space "
                    "and a word after it if the row is to be left out"
                )
            continue
        if any(row[len(header) :]):
            raise StudyError(
                f"line {line} has more cells than the header. Put quotes around any cell that "
                f"holds {shown(separator)}."
            )
        rows[line] = dict.fromkeys(header, "") | dict(zip(header, row, strict=False))
    keys = [name for name in used if name in known]
    ignored = [name for name in header if name and name not in used]
    return Sheet(separator, keys, ignored, rows, skipped)


def _up_to_header(records: Iterator[Record]) -> tuple[list[Record], list[str]]:
    """Read the rows above the header, and the header, which is empty if there is none."""
    above: list[Record] = []
    for record in records:
        if set(_OWN_COLUMNS[:2]) <= {*map(bare, record.cells)}:
            return above, record.cells
        above.append(record)
    return above, []


def _is_comment(row: list[str]) -> bool:
    """Tell a comment from a row whose first cell is an error value, such as #DIV/0!."""
    is_ruled_line = not "".join(row).strip("#")
    return row[0].startswith(("#", "```")) and (is_ruled_line or not is_error_value(row[0]))


def _has_values(row: list[str], header: list[str]) -> bool:
    """Say whether a row has a measure, and a number in the column of published values."""
    cells = dict(zip(header, row, strict=False))
    return bool(cells.get("measure") and _NUMBER.fullmatch(tidy(cells.get("published", ""))))


def _records(text: str, separator: str) -> Iterator[Record]:
    """Each row, with the line on which it starts."""
    lines = io.StringIO(text.rstrip("\x1a\0\n"))
    reader, line = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for row in reader:
            # A quote that is never closed swallows the lines after it.
            if reader.line_num > line and text.count('"') % 2:
                raise StudyError(f"line {line} opens a quote that is never closed. Close it.")
            quoted = [later for cell in row for later in cell.split("\n")[1:]]
            yield Record(line, [cell.strip() for cell in row], quoted)
            line = reader.line_num + 1
    except csv.Error as error:
        raise StudyError(f"is not a CSV file ({error}).") from None


def _column(title: str, known: Collection[str]) -> str:
    """The key or column that a title names, or the title itself if it is only a remark."""
    names = {bare(name): name for name in (*known, *_OWN_COLUMNS)}
    if title in known or bare(title) in names:
        return title if title in known else names[bare(title)]
    if further := [name for name in _FURTHER_COLUMNS if bare(name) == bare(title)]:
        return further[0]
    # Were `ve` ignored, each of its rows would be compared with every scenario.
    for key in known:
        for start in re.finditer(r"\.", key):
            names.setdefault(bare(key[start.end() :]), key)
    near = difflib.get_close_matches(bare(title), names, n=1, cutoff=0.8)
    if not (near or _SECTIONS.match(title) or kind_at(title).section):
        return title
    cure = f"Did you mean {names[near[0]]}? If not, rename" if near else "Correct, or rename"
    raise StudyError(
        f"has the column {shown(title)}, which is not a key of this study. {cure} it `remarks`."
    )

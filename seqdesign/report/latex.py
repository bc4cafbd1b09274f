"""A report's tables as LaTeX, each a file to ``\\input``."""

import math
import re
import unicodedata
from collections.abc import Iterator

from seqdesign.report.columns import (
    GAP,
    LONGEST_WORD,
    Column,
    columns_of,
    ems,
    fitted,
    least_width,
)
from seqdesign.report.content import Grid
from seqdesign.report.document import Document
from seqdesign.store.names import file_stem

_FLOATS_UP_TO = 32  # lines; a longer table runs over pages
_FLOAT_ROOM = 48.0  # ems to wrap a float to; it is then shrunk to the line, if need be
_WIDEST_FLOAT = 66.0
# A longtable cannot be shrunk. These are the ems in the article class's line, which is narrow.
_SIZES = {r"\small": 38.0, r"\footnotesize": 41.0, r"\scriptsize": 43.5}

_GREEK = (
    "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon varphi chi psi omega"
)
_CAPITALS = (
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma Sigma T Upsilon Phi X Psi Omega"
)
_MATHS = {
    **{
        chr(first + k): f"\\{name}" if len(name) > 1 else f"\\mathrm{{{name}}}"
        for first, names in ((0x3B1, _GREEK), (0x391, _CAPITALS))
        for k, name in enumerate(names.split())
    },
    "−": r"-",
    "±": r"\pm",
    "×": r"\times",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "≈": r"\approx",
    "∞": r"\infty",
    "√": r"\surd",
    "→": r"\rightarrow",
    "←": r"\leftarrow",
    "·": r"\cdot",
    "\u00b5": r"\mu",
    "\u03d5": r"\phi",
    "\u03f5": r"\epsilon",
    **{character: f"^{k}" for k, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{character: f"_{k}" for k, character in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "⁻": "^-",
}
_COMMANDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
    "|": "textbar",
    "'": "textquotesingle",
    "`": "textasciigrave",
    "–": "textendash",
    "—": "textemdash",
    "\u2018": "textquoteleft",
    "’": "textquoteright",
    "“": "textquotedblleft",
    "”": "textquotedblright",
    "†": "textdagger",
    "…": "ldots",
}
_REPLACEMENTS = {
    **{character: rf"\ensuremath{{{{{code}}}}}" for character, code in _MATHS.items()},
    **{character: rf"\{name}{{}}" for character, name in _COMMANDS.items()},
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # or a row's \\ would read them
    '"': r"\texttt{\char34}",  # the default text font has no straight one
}


def tables_as_latex(document: Document) -> dict[str, str]:
    """The text of a file for each table, by the file's name without ``.tex``."""
    files: dict[str, str] = {}
    grids = [block for block in document.blocks if isinstance(block, Grid)]
    for position, grid in enumerate(grids, start=1):
        if not (columns := columns_of(grid)):
            continue
        stem = wanted = file_stem(grid.name) or f"table_{position}"
        copies = 1
        while stem.casefold() in map(str.casefold, files):
            copies += 1
            stem = f"{wanted}_{copies}"
        files[stem] = _file(grid, columns, stem)
    return files


def escaped(text: str) -> str:
    """LaTeX that prints ``text``."""
    text = unicodedata.normalize("NFC", text)
    words = "".join(c if c.isprintable() else " " for c in text).split()
    # In a word too long for a column, any letter may end a line.
    text = " ".join(
        (r"\hspace{0pt}" if ems(word) > LONGEST_WORD else "").join(
            _REPLACEMENTS.get(character, character) for character in word
        )
        for word in words
    )
    return re.sub(r"([-,])(?=\1)", r"\1{\\kern0pt}", text)  # two of these would be joined


def _file(grid: Grid, columns: list[Column], stem: str) -> str:
    label = "".join(c if c.isascii() else f"u{ord(c):x}" for c in stem)
    caption = grid.caption and rf"\caption{{{escaped(grid.caption)}}}\label{{tab:{label}}}"
    room = min(max(_FLOAT_ROOM, least_width(columns)), _WIDEST_FLOAT)
    parts = fitted(columns, grid.stub, room)
    if sum(map(_lines, parts)) <= _FLOATS_UP_TO:
        packages, lines = "adjustbox", _float(parts, caption)
    else:
        packages, lines = "longtable", _long(columns, grid.stub, caption)
    body = "\n".join(line for line in lines if line)
    needs = f"% Needs \\usepackage{{array,booktabs,{packages}}}\n"
    if any(ord(character) > 0x17F for character in body):
        needs += "% and XeLaTeX or LuaLaTeX, with a font that has this table's characters.\n"
    elif not body.isascii():
        needs += "% and, for pdfLaTeX, \\usepackage[T1]{fontenc}\n"
    return f"{needs}{body}\n"


def _lines(columns: list[Column]) -> float:
    """About how many lines the rows take."""
    return sum(
        max(math.ceil((ems(column.cells[k]) + GAP) / column.width - 0.01) for column in columns)
        for k in range(len(columns[0].cells))
    )


def _float(parts: list[list[Column]], caption: str) -> Iterator[str]:
    yield from (r"\begin{table}[htbp]", r"\centering", caption, r"\small")
    yield rf"\setlength{{\tabcolsep}}{{{GAP / 2}em}}"
    for part in parts:
        yield r"\par\smallskip"
        yield r"\begin{adjustbox}{max width=\linewidth}"
        yield rf"\begin{{tabular}}{{{_preamble(part)}}}"
        yield from (*_head(part), *_rows(part), r"\bottomrule")
        yield from (r"\end{tabular}", r"\end{adjustbox}")
    yield r"\end{table}"


def _long(columns: list[Column], stub: int, caption: str) -> Iterator[str]:
    size = next((s for s, room in _SIZES.items() if least_width(columns) <= room), r"\scriptsize")
    yield rf"\begingroup{size}"
    yield rf"\setlength{{\tabcolsep}}{{{GAP / 2}em}}\setlength{{\LTcapwidth}}{{\linewidth}}"
    for position, part in enumerate(fitted(columns, stub, _SIZES[size])):
        continued = caption and r"\caption[]{Continued.}\\"
        if position:
            yield r"\addtocounter{table}{-1}"
        yield rf"\begin{{longtable}}{{{_preamble(part)}}}"
        yield continued if position else caption and rf"{caption}\\"
        yield from (*_head(part), r"\endfirsthead", continued, *_head(part), r"\endhead")
        yield from (r"\bottomrule", r"\endfoot", *_rows(part), r"\end{longtable}")
    yield r"\endgroup"


def _wraps(column: Column) -> bool:
    return max(map(ems, column.cells[1:]), default=0.0) + GAP > column.width + 0.01


def _paragraph(column: Column) -> str:
    ragged = "right" if column.left else "left"
    return rf">{{\ragged{ragged}\arraybackslash\hspace{{0pt}}}}p{{{column.width - GAP:.1f}em}}"


def _preamble(columns: list[Column]) -> str:
    kinds = (_paragraph(c) if _wraps(c) else "l" if c.left else "r" for c in columns)
    return f"@{{}}{''.join(kinds)}@{{}}"


def _head(columns: list[Column]) -> list[str]:
    def title(column: Column) -> str:
        text = escaped(column.cells[0])
        if ems(column.cells[0]) + GAP <= column.width:
            return text
        ragged = "right" if column.left else "left"
        return rf"\parbox[b]{{{column.width - GAP:.1f}em}}{{\ragged{ragged}\strut {text}\strut}}"

    if not any(column.cells[0] for column in columns):
        return [r"\toprule"]
    return [r"\toprule", " & ".join(map(title, columns)) + r" \\", r"\midrule"]


def _rows(columns: list[Column]) -> Iterator[str]:
    for cells in zip(*(column.cells[1:] for column in columns), strict=True):
        yield " & ".join(map(escaped, cells)) + r" \\"

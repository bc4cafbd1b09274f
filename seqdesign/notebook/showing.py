"""Put things in a notebook's output, and so in the report."""

import base64
import io
import sys
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import Any

from seqdesign.notebook.carrying import MIME, packed
from seqdesign.notebook.parts import Exhibits, Part, Text
from seqdesign.report import prose
from seqdesign.report.content import MISSING_GLYPH, Grid
from seqdesign.report.document import Block, Picture
from seqdesign.report.pages import as_output
from seqdesign.report.text import to_text

_DPI = 200
_PIXELS_AN_INCH = 100  # on the screen


def show(*things: Any, caption: str | None = None) -> None:
    """Show things in a notebook, and put them in the report if it is the report's notebook.

    Parameters
    ----------
    things
        Any of: a section, or its ``text``, ``figures`` or ``tables``; a Matplotlib figure or axes;
        a DataFrame, Series or Styler; a string, as plain text; a list of these, or a dict whose
        keys name their files.
    caption
        For the one table or figure among them. With a caption, it gets a number in the report.
    """
    from IPython import get_ipython
    from IPython.display import display

    blocks = [block for thing in things for block in _blocks(thing)]
    if caption is not None:
        exhibits = [block for block in blocks if isinstance(block, Grid | Picture)]
        if len(exhibits) > 1 or (blocks and not exhibits):
            raise ValueError(
                f"A caption is for one table or figure, and here are {len(exhibits)}. "
                "Give each its own show(..., caption=...)."
            )
        blocks = [_with(b, caption=str(caption)) if b in exhibits else b for b in blocks]
    if get_ipython() is None:
        print(*map(_as_text, blocks), sep="\n")
        return
    for data, metadata in _outputs(blocks):
        display(data, metadata=metadata, raw=True)


def blocks_of(thing: Any) -> list[Block] | None:
    """None for an object that is neither a part of a report, a figure nor a table."""
    if isinstance(thing, Text):
        return thing.blocks
    if isinstance(thing, Part):
        return [*thing.text.blocks, *_blocks(thing.figures), *_blocks(thing.tables)]
    if isinstance(thing, Exhibits):
        return [
            b for name, one, caption in thing.as_they_stand() for b in _named(one, name, caption)
        ]
    if is_a(thing, "matplotlib.figure", "Figure"):
        return [_drawn(thing)]
    if is_a(thing, "pandas", "DataFrame") or is_a(thing, "pandas", "Series"):
        from seqdesign.notebook.frames import as_grid

        return [as_grid(thing)]
    if is_a(thing, "pandas.io.formats.style", "Styler"):
        from seqdesign.notebook.frames import styled_grid

        return [styled_grid(thing)]
    return None


def is_a(thing: Any, module: str, name: str) -> bool:
    """``isinstance``, without the time that it takes to import the library."""
    return isinstance(thing, getattr(sys.modules.get(module), name, ()))


def _blocks(thing: Any) -> list[Block]:
    if is_a(thing, "matplotlib.axes", "Axes"):
        thing = thing.get_figure(root=True)
    if (blocks := blocks_of(thing)) is not None:
        if is_a(thing, "matplotlib.figure", "Figure") and "matplotlib.pyplot" in sys.modules:
            sys.modules["matplotlib.pyplot"].close(thing)  # or the cell's end would show it again
        return blocks
    if isinstance(thing, Block):
        return [thing]
    if isinstance(thing, str):
        return prose.paragraphs([thing])
    if isinstance(thing, Mapping):
        return [block for name, one in thing.items() for block in _named(one, str(name))]
    if isinstance(thing, list | tuple):
        return [block for one in thing for block in _blocks(one)]
    raise TypeError(
        f"show cannot show a {type(thing).__name__}. Give it a section, a figure, a DataFrame or "
        "a string; or use print."
    )


def _named(thing: Any, name: str, caption: str = "") -> list[Block]:
    return [
        _with(b, name=name, caption=b.caption or caption) if isinstance(b, Grid | Picture) else b
        for b in _blocks(thing)
    ]


def _with(block: Any, **changes: Any) -> Block:
    return replace(block, **changes)


def _drawn(figure: Any) -> Picture:
    png, pdf = io.BytesIO(), io.BytesIO()
    with sys.modules["matplotlib"].rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", MISSING_GLYPH)
        _add_fonts(figure)
        figure.savefig(png, format="png", dpi=_DPI, bbox_inches="tight")
        figure.savefig(pdf, format="pdf", bbox_inches="tight", metadata={"CreationDate": None})
    inches = int.from_bytes(png.getvalue()[16:20]) / _DPI  # where a PNG keeps its width
    caption = getattr(figure, "caption", "")
    return Picture(png.getvalue(), caption, figure.get_label(), inches, pdf.getvalue())


def _add_fonts(figure: Any) -> None:
    """Give its text the fonts that a standard figure would get, or say what none has."""
    from seqdesign.report import fonts

    figure.draw_without_rendering()  # which makes the ticks' labels
    texts = figure.findobj(sys.modules["matplotlib.text"].Text)
    found = fonts.fonts_for_text("".join(text.get_text() for text in texts))
    for text in texts if found.fallbacks else ():
        text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *found.fallbacks])))
    if found.missing:
        print(fonts.advice(found.missing, "report"), file=sys.stderr)


def _outputs(blocks: list[Block]) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    """Each output's data and metadata. A picture is an image, which any viewer shows."""

    def as_html(shown: list[Block], carried: list[Block]) -> tuple[dict[str, Any], dict[str, Any]]:
        plain = "\n".join(map(_as_text, shown))
        return {"text/html": as_output(shown), "text/plain": plain, MIME: packed(carried)}, {}

    for are_pictures, group in groupby(blocks, lambda block: isinstance(block, Picture)):
        run: list[Any] = list(group)
        if not are_pictures:
            yield as_html(run, run)
            continue
        for picture in run:
            data = {"image/png": base64.b64encode(picture.png).decode()}
            size = {"image/png": {"width": round(picture.inches * _PIXELS_AN_INCH)}}
            yield {**data, MIME: packed([replace(picture, png=b"")])}, size
            if picture.caption:
                yield as_html(prose.paragraphs([picture.caption]), [])


def _as_text(block: Block) -> str:
    if isinstance(block, Picture):
        return f"[Figure: {block.caption or block.name}]"
    return to_text(block) if isinstance(block, Grid) else str(Text([block]))

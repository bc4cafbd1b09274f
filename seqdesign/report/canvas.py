"""A figure's panels, labels and legend, placed from the measured sizes of their text.

Matplotlib's constrained layout would do the same by drawing everything once more, and measuring
every tick several times. Lengths are in inches.
"""

import io
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure as MatplotlibFigure
from matplotlib.font_manager import FontProperties

from seqdesign.report.content import Figure

WIDTH = 6.7  # the text of an A4 or Letter page
LINE = 0.15  # of text
SMALL = 8  # points
INK, FILL = "#333333", "#9db9d5"
_TICKS = 0.24  # under a panel
_HANDLE, _BETWEEN = 0.42, 0.2  # in a legend: a sample with its padding, and between columns


class Canvas(MatplotlibFigure):
    """A Matplotlib figure that a notebook shows although pyplot knows nothing of it."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=130, bbox_inches="tight")
        return image.getvalue()


@cache
def _ruler() -> RendererAgg:
    return RendererAgg(1, 1, 200)


def width_of(texts: Iterable[str], size: float = 9) -> float:
    """That of their longest line."""
    font, lines = FontProperties(size=size), {line for t in texts for line in t.splitlines()}
    widths = (_ruler().get_text_width_height_descent(line, font, False)[0] for line in lines)
    return max(widths, default=0) / _ruler().dpi


def wrapped(text: str, width: float, lines: int = 3, size: float = 9) -> str:
    shown, characters = text, len(text)
    while (found := width_of([shown], size)) > width and characters > 4:
        characters = max(4, min(characters - 1, int(characters * width / found) + 1))
        shown = "\n".join(textwrap.wrap(text, characters))
    kept = shown.splitlines()
    # The middle goes, since names that are alike tend to differ at their ends.
    if len(kept) > lines:
        kept = [*kept[: lines - 1], f"…{kept[-1]}"] if lines > 1 else [f"{kept[0]}…"]
    return "\n".join(kept)


def n_lines(texts: Iterable[str]) -> int:
    return max((len(text.splitlines()) for text in texts), default=0)


class Sheet:
    """A canvas with axes for each of a figure's panels, each of them ``height`` high.

    ``left``, ``right``, ``head`` and ``foot`` are room around the panels, and ``gap`` is room
    between those side by side. The y label is at the far left, or ``numbers`` from its panel.
    ``keys`` are the legend's labels. If ``stacked``, only the lowest panel has numbers under it.
    """

    def __init__(
        self,
        figure: Figure,
        height: float,
        *,
        left: float,
        right: float = 0.15,
        head: float = 0.0,
        foot: float = 0.0,
        numbers: float | None = None,
        gap: float = 0.25,
        across: int = 1,
        keys: Iterable[str] = (),
        stacked: bool = False,
    ) -> None:
        n = len(figure.panels)
        down = math.ceil(n / across)
        self.width = (WIDTH - left - right - gap * (across - 1)) / across
        self._keys = {key: wrapped(key, 2.6, 2, SMALL) for key in keys}
        self._columns, legend = self._legend_shape()
        titles = [wrapped(panel.title, self.width + 0.1) for panel in figure.panels]
        title = LINE * n_lines(titles) + 0.05 * any(titles)
        x_label = wrapped(figure.x_label, WIDTH - left - right, 2)
        top = 0.08 + legend + head + title
        bottom = _TICKS + foot + 0.05 + LINE * n_lines([x_label])
        between = 0.14 + title + (0 if stacked else _TICKS - 0.08)
        panels = down * height + (down - 1) * between
        total = top + panels + bottom

        self.canvas = Canvas((WIDTH, total))
        FigureCanvasAgg(self.canvas)
        grid = self.canvas.add_gridspec(
            down,
            across,
            left=left / WIDTH,
            right=1 - right / WIDTH,
            bottom=bottom / total,
            top=1 - top / total,
            wspace=gap / self.width,
            hspace=between / height,
        )
        self.axes: list[Axes] = [self.canvas.add_subplot(grid[k]) for k in range(n)]
        for axes, text in zip(self.axes, titles, strict=True):
            axes.tick_params(labelsize=9)  # which decides how many ticks there are, when drawn
            # Whatever is given no place here has one found for it at every drawing.
            axes.set_title(text, y=1.0)
            axes.xaxis.set_label_coords(0.5, -(_TICKS + foot) / height)
            axes.yaxis.set_label_coords((0.04 + LINE - (numbers or left)) / self.width, 0.5)
        y_label = wrapped(figure.y_label, total, 1)
        if n == 1:
            self.axes[0].set(xlabel=x_label, ylabel=y_label)
        else:
            middle = (left + WIDTH - right) / 2 / WIDTH, (bottom + panels / 2) / total
            self.canvas.supxlabel(x_label, x=middle[0], y=0.05 / total, size="medium")
            self.canvas.supylabel(y_label, x=0.04 / WIDTH, y=middle[1], size="medium")

    def _legend_shape(self) -> tuple[int, float]:
        """The columns of the lowest legend that fits, and its height."""
        labels = list(self._keys.values())
        widths = [_HANDLE + width_of([label], SMALL) + _BETWEEN for label in labels]
        for rows in range(1, len(labels) + 1):
            n = math.ceil(len(labels) / rows)
            # Matplotlib fills the columns in turn, and the first ones take what is left over.
            edges = [k * (len(labels) // n) + min(k, len(labels) % n) for k in range(n + 1)]
            columns = [slice(edges[k], edges[k + 1]) for k in range(n)]
            if sum(max(widths[column]) for column in columns) <= WIDTH or n == 1:
                lines = max(sum(n_lines([text]) for text in labels[c]) for c in columns)
                return n, 0.06 + 0.165 * lines
        return 0, 0.0

    def finish(self, handles: Mapping[str, Any] | None = None) -> Canvas:
        if handles and self._keys:
            # A label that starts with an underscore would be left out.
            labels = [f" {text}" if text.startswith("_") else text for text in self._keys.values()]
            samples = [handles[key] for key in self._keys]
            self.canvas.legend(samples, labels, loc="upper center", ncols=self._columns)
        return self.canvas


def name_rows(axes: Axes, rows: Sequence[str], labelled: bool = True) -> None:
    """Number the rows from the top."""
    axes.tick_params(axis="y", length=0, labelsize=SMALL)
    axes.set_yticks(range(len(rows) * labelled), rows if labelled else [])
    axes.set_ylim(len(rows) - 0.5, -0.5)

"""Draw a forest plot: an estimate and its interval in each row."""

import math

import numpy as np

from seqdesign.report.canvas import INK, SMALL, Canvas, Sheet, name_rows, width_of, wrapped
from seqdesign.report.content import Figure
from seqdesign.report.palette import looks_of

_PITCH = 0.19  # inches from row to row


def forest(figure: Figure) -> Canvas:
    """Each series is a row, whose x is its estimate and its two limits, and whose label is shown.

    A panel's first two ``marks`` are the ends of its axis, and the others are reference lines.
    """
    panel = figure.panels[0]
    names = [wrapped(row, 2.2, 1, SMALL) for row in panel.rows]
    notes = [series.label for series in panel.series]
    sheet = Sheet(
        figure,
        _PITCH * len(names),
        left=0.15 + width_of(names, SMALL),
        right=0.2 + width_of(notes, SMALL),
    )
    [axes] = sheet.axes
    (least, _), (most, _), *references = panel.marks
    colour, beside = looks_of([""])[""]["color"], axes.get_yaxis_transform()
    for series in panel.series:
        row, (estimate, *limits) = series.y[0], series.x
        axes.text(1.02, row, series.label, transform=beside, size=SMALL, va="center_baseline")
        if math.isnan(estimate):
            continue
        axes.hlines(row, *np.clip(sorted(limits), least, most), color=INK, linewidth=0.9)
        if least <= estimate <= most:
            axes.plot([estimate], [row], "s", color=colour, clip_on=False, zorder=4)
        for end, arrow, is_beyond in (
            (least, "<", min(limits) < least),
            (most, ">", max(limits) > most),
        ):
            if is_beyond:
                axes.plot([end], [row], arrow, color=INK, clip_on=False, markersize=3.5)
    for (x, _), style in zip(references, ("-", "--"), strict=False):
        axes.axvline(x, color="#777777", linewidth=0.7, linestyle=style, zorder=1)
    name_rows(axes, names)
    axes.set_xlim(least, most)
    axes.spines["left"].set_visible(False)
    return sheet.finish()

"""Draw the curve of a size search, in a worker that loaded Matplotlib while the search ran."""

from pathlib import Path

from seqdesign.report.content import Figure
from seqdesign.report.drawing import draw
from seqdesign.store.atomic import replacing


def run(given: tuple[Figure, Path]) -> None:
    figure, stem = given
    with replacing(stem.with_suffix(".png")) as png, replacing(stem.with_suffix(".pdf")) as pdf:
        draw(figure, {"png": png, "pdf": pdf})

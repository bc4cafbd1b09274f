"""Draw a share of the report's figures, as PNG and PDF."""

from seqdesign.pipeline.step import Step
from seqdesign.report.content import Content
from seqdesign.report.drawing import draw
from seqdesign.store.formats import CONTENT


def run(step: Step) -> None:
    for figure in Content.load(step.folder / CONTENT).figures[step.share]:
        draw(figure, {kind: step.path(f"figures/{figure.name}.{kind}") for kind in ("png", "pdf")})

"""Where things go in a report, whichever writer sets it."""

from itertools import count

from seqdesign.report.content import Grid
from seqdesign.report.document import Appendix, Block, Heading, Paragraph, Span

PROVENANCE = "Provenance"
_MOST_ROWS = 20


def is_long(grid: Grid) -> bool:
    return len(grid.rows) > _MOST_ROWS


def with_appendix(blocks: list[Block]) -> list[Block]:
    """Move long tables to an appendix before the provenance, and point to each where it stood.

    One without a caption stays, since nothing would say what it is.
    """
    ends = (k for k, block in enumerate(blocks) if block == Heading(PROVENANCE))
    end, numbers = max(ends, default=len(blocks)), count(1)
    body: list[Block] = []
    moved: list[Block] = []
    pointer = None
    for block in blocks[:end]:
        if not (isinstance(block, Grid) and block.caption and is_long(block)):
            body.append(block)
            continue
        moved.append(block)
        if not body or body[-1] is not pointer:
            body.append(pointer := Paragraph([Span("In the appendix:", italic=True)]))
        assert pointer
        label, subject = f"A{next(numbers)}", block.caption.split(". ")[0].rstrip(".")
        pointer.spans += [
            Span(" "),
            Span(f"Table {label}", link=f"#table-{label}"),
            Span(f", {subject}."),
        ]
    appendix: list[Block] = [Appendix(), Heading("Appendix: long tables"), *moved] if moved else []
    return [*body, *appendix, *blocks[end:]]

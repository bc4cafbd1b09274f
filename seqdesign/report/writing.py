"""Write a report in each of its forms."""

from pathlib import Path

from seqdesign.report.document import Document
from seqdesign.report.latex import tables_as_latex
from seqdesign.report.pages import as_page
from seqdesign.report.word import write_word


def write_report(document: Document, folder: Path, template: bytes | None) -> None:
    """``report.html``, ``report.docx`` in the template's styles, and ``tables/*.tex``."""
    (folder / "tables").mkdir(parents=True, exist_ok=True)
    (folder / "report.html").write_bytes(as_page(document).encode())
    write_word(document, folder / "report.docx", template)
    for name, text in tables_as_latex(document).items():
        (folder / "tables" / f"{name}.tex").write_bytes(text.encode())

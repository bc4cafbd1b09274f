"""Open a study's stored results.

pandas, Arrow and Matplotlib load only when they are needed, which in the standard report is never.
"""

import json
import os
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seqdesign.notebook import parts
from seqdesign.report import prose
from seqdesign.report.content import Content
from seqdesign.report.document import Block, Heading
from seqdesign.report.pages import as_frame, as_output
from seqdesign.spec.faults import Caution, suggestion
from seqdesign.store.cache import RESULTS
from seqdesign.store.formats import CONTENT, DRAFT, PROVENANCE_FILE, VERSION, check_version
from seqdesign.store.keys import checksum

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_REPLACED = (
    "A later run of {!r} has replaced these results. Use what that run returned, or call "
    "open_results again. To compare two studies, give each its own `name`."
)


def open_results(study: str | os.PathLike[str]) -> "Results":
    """Open the results of a study that has been run, even if its report's notebook failed.

    Parameters
    ----------
    study
        Its name, for ``results/<name>`` in this folder, or the path of that folder.
    """
    for folder in (Path(study), RESULTS / study):
        if draft := _draft(folder):
            return Results(folder.resolve(), draft)
        if (folder / PROVENANCE_FILE).is_file():
            record = json.loads((folder / PROVENANCE_FILE).read_bytes())
            try:
                check_version(record["format_version"])
            except ValueError as error:
                raise ValueError(f"{folder} cannot be opened: {error}.") from None
            return Results(folder.resolve(), record)
    here = sorted(path.parent.name for path in RESULTS.glob(f"*/{PROVENANCE_FILE}"))
    cure = suggestion(str(study), here) if here else "Run the study first: seqdesign run STUDY.yaml"
    if any((folder / "tables").is_dir() for folder in (Path(study), RESULTS / study)):
        cure = "Its run stopped before the report. Run it to the end; finished work is kept."
    raise FileNotFoundError(f"There are no results for {str(study)!r}. {cure}")


def _draft(folder: Path) -> dict[str, Any] | None:
    """The record of a report that is being made, or that failed. Format 1 always left one."""
    record = json.loads((folder / DRAFT).read_bytes()) if (folder / DRAFT).is_file() else {}
    return record if record.get("format_version") == VERSION else None


@dataclass(frozen=True, repr=False)
class Report:
    """The paths of a report's files, each None if it is absent. A notebook displays the page."""

    html: Path
    word: Path | None
    notebook: Path | None
    latex: tuple[Path, ...]

    def __repr__(self) -> str:
        return f"<Report at {self.html}>"

    def _repr_html_(self) -> str:
        return as_frame(self.html.read_text("utf-8"))


@dataclass(frozen=True, repr=False)
class Results:
    """A study's results. ``provenance`` holds the contents of its ``provenance.json``."""

    folder: Path
    provenance: dict[str, Any]

    def __repr__(self) -> str:
        return f"<Results of {self.folder.name}: {len(self.provenance['scenarios'])} scenario(s)>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(parts.Text(self._summary())))

    def _repr_html_(self) -> str:
        return as_output(self._summary())

    def _summary(self) -> list[Block]:
        if not self._is_current("tables"):
            return prose.paragraphs([_REPLACED.format(self.folder.name)])
        content, record = self._content or Content([], [], []), self.provenance
        about = f"{len(record['scenarios'])} scenario(s), run on {record['created'][:10]}"
        names = {kind.capitalize(): ", ".join(some) for kind, some in self.names().items() if some}
        return [
            Heading(prose.title(record), 2),
            *prose.paragraphs([about], "byline"),
            *prose.paragraphs(content.findings, "bullet"),
            *prose.paragraphs((f"Caution: {text}" for text in content.cautions), "caution"),
            prose.terms(names),
        ]

    def scenarios(self) -> "pd.DataFrame":
        """The value of each grid key, by scenario number."""
        import pandas as pd

        settings = [scenario["settings"] for scenario in self.provenance["scenarios"]]
        return pd.DataFrame(settings).rename_axis("scenario")

    def characteristics(self) -> "pd.DataFrame":
        """The long table of every scenario's results, as in ``tables/characteristics.csv``."""
        from seqdesign.store.results import read_characteristics

        self._require_current("tables")
        return read_characteristics(self.folder, self.provenance)

    def read(self, table: str, scenario: int) -> "pd.DataFrame":
        """One scenario's per-trial results.

        ``table`` is ``trials``, ``outcomes``, ``looks``, ``closing_times``, ``blinded``,
        ``ranking``, ``per_protocol``, ``power`` or ``counts``; for an adaptive study, ``saved``.
        """
        from seqdesign.store.results import read_per_trial

        return read_per_trial(self.folder, self.provenance, table, scenario)

    def names(self) -> dict[str, list[str]]:
        """What ``table``, ``figure`` and ``section`` can give, under ``tables`` and so on."""
        self._require_current("tables")
        content = self._content
        return {
            "tables": sorted(path.stem for path in (self.folder / "tables").glob("*.csv")),
            "figures": [figure.name for figure in content.figures] if content else [],
            "sections": parts.names_in(content) if content and self._has_sections else [],
        }

    def table(self, name: str) -> "pd.DataFrame":
        """The numbers in ``tables/<name>.csv``. ``arm`` and ``detail`` are text."""
        from seqdesign.notebook.frames import read_table

        self._require("table", name, self.names()["tables"])
        path = self.folder / "tables" / f"{name}.csv"
        made = (
            job["outputs"].values() for job in self.provenance["jobs"] if job["rule"] == "tables"
        )
        if checksum(path) not in chain(*made):
            warnings.warn(f"{path} has been edited since the run made it.", Caution, stacklevel=2)
        return read_table(path)

    def figure(self, name: str) -> "Figure":
        """One of the report's figures, drawn anew with Matplotlib for you to change."""
        self._require_current("tables")
        figures = parts.Exhibits(self._content.figures if self._content else (), self.folder)
        self._require("figure", name, figures)
        return figures[name]

    def section(self, name: str) -> parts.Part:
        """A section of the report: its ``text``, and its ``figures`` and ``tables`` by name.

        The tables are as printed, with their captions in ``attrs``. A section on a subject that
        this study lacks is empty.
        """
        self._require_current("tables")
        self._require("section", name, parts.NAMES if self._has_sections else ())
        assert self._content
        return parts.part(name, self._content, self.provenance, self.folder)

    def report(self) -> Report:
        """The report, with the paths ``html``, ``word``, ``notebook`` and ``latex``."""
        html, word, notebook = (
            self.folder / f"report.{kind}" for kind in ("html", "docx", "ipynb")
        )
        if _draft(self.folder):
            raise FileNotFoundError(
                f"The last run of {self.folder.name} did not finish its report. Run it again."
            )
        self._require_current("report")
        if not html.is_file():
            raise FileNotFoundError(f"{html} is missing. {self._remake}")
        others = [path if path.is_file() else None for path in (word, notebook)]
        return Report(html, others[0], others[1], tuple(sorted(self.folder.glob("tables/*.tex"))))

    @cached_property
    def _content(self) -> Content | None:
        try:
            return Content.load(self.folder / CONTENT)
        except (OSError, ValueError):
            return None

    @property
    def _has_sections(self) -> bool:
        return bool(self._content and all(section.name for section in self._content.sections))

    @property
    def _remake(self) -> str:
        return f'To make the report again: seqdesign run "{self.folder / PROVENANCE_FILE}"'

    def _is_current(self, step: str) -> bool:
        """Whether the folder still has what that step made for this record."""
        try:
            now = _draft(self.folder) or json.loads((self.folder / PROVENANCE_FILE).read_bytes())
        except FileNotFoundError:
            return False
        return now["keys"][step] == self.provenance["keys"][step]

    def _require_current(self, step: str) -> None:
        if not self._is_current(step):
            raise ValueError(_REPLACED.format(self.folder.name))

    def _require(self, kind: str, name: str, choices: Collection[str]) -> None:
        if name in choices:
            return
        if choices:
            raise ValueError(f"There is no {kind} {name!r}. {suggestion(str(name), choices)}")
        raise ValueError(
            f"These results have no {kind}s to give: an earlier release made them, or they were "
            f"copied without their .state folder. {self._remake}"
        )

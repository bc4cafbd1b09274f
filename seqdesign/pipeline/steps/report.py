"""Record the provenance, run the notebook, and write its outputs as the report."""

import json
import os
import sys
import textwrap
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from seqdesign.notebook.execution import CellError, started
from seqdesign.pipeline.job import JobError
from seqdesign.pipeline.products import LAST_RUN, Products
from seqdesign.pipeline.step import Step
from seqdesign.store import provenance
from seqdesign.store.atomic import write_text
from seqdesign.store.cache import RESULTS, located
from seqdesign.store.formats import DRAFT, PROVENANCE_FILE
from seqdesign.store.keys import checksum
from seqdesign.store.versions import package_versions

if TYPE_CHECKING:  # only the kernel runs it, but naming it makes its code part of this step's key
    from seqdesign.notebook import kernel as extension  # noqa: F401


def run(step: Step) -> None:
    own = step.study.get("notebook")
    home = _working_folder(step.folder, own)
    with started(home, step.folder.parent) as kernel:
        # These load while the kernel starts.
        from seqdesign.notebook import cells, reading
        from seqdesign.report import prose
        from seqdesign.report.document import Document
        from seqdesign.report.writing import write_report
        from seqdesign.results import Results
        from seqdesign.store.attachments import word_template

        record = _draft(step)
        sections = Results(step.folder, record).names()["sections"]
        notebook = cells.to_run(own and step.files[own], sections)
        try:
            notebook = kernel.execute(notebook, cells.parameters(_way(home, step.folder)))
        except CellError as error:
            places = [cells.place(cell) for cell in notebook.cells if cell.source == error.source]
            raise JobError(_failure(step, error, " or ".join(places))) from None

    made = reading.read(notebook)
    for warning in made.warnings:
        print(f"Warning: notebook: {warning}", file=sys.stderr)
    step.write("report.ipynb", cells.to_save(notebook, _way(step.folder, home)))
    for figure in made.drawn:
        step.path(f"figures/notebook/{figure.name}.png").write_bytes(figure.png)
        step.path(f"figures/notebook/{figure.name}.pdf").write_bytes(figure.pdf)
    template = word_template(step.study, step.files)
    write_report(Document(prose.title(record), made.blocks), step.staging, template)

    paths = sorted(path for path in step.staging.rglob("*") if path.is_file())
    outputs = {path.relative_to(step.staging).as_posix(): checksum(path) for path in paths}
    inputs = [path for job in record["jobs"][-2:] for path in job["outputs"]]
    record["jobs"].append(_job(step, "report", inputs, outputs, package_versions()))
    step.write(PROVENANCE_FILE, json.dumps(record, indent=1) + "\n")


def _working_folder(results: Path, notebook: str | None) -> Path:
    """The notebook's own, as in Jupyter. One that is only in a provenance has the run's."""
    if not notebook:
        return results
    places = [Path(notebook)]
    with suppress(OSError, ValueError, KeyError, TypeError):
        study = results / json.loads((results / LAST_RUN).read_bytes())["source"]
        places.insert(0, study.resolve().parent / notebook)
    return next((path.parent for path in places if path.is_file()), Path())


def _way(start: Path, end: Path) -> str:
    try:
        return Path(os.path.relpath(end.resolve(), start.resolve())).as_posix()
    except ValueError:  # on another drive
        return end.resolve().as_posix()


def _failure(step: Step, error: CellError, place: str) -> str:
    lines = error.source.strip().splitlines()
    quoted = textwrap.indent("\n".join(lines[:8] + ["..."] * (len(lines) > 8)), "    ")
    old = "The report in that folder is still the earlier one. "
    return (
        f"notebook: {step.study.get('notebook', 'The standard notebook')} failed"
        + (f" in {place}:\n{quoted}\n" if place else ". ")
        + f"{error}\nThe tables and figures in {step.folder} are finished, so you can run the "
        f"notebook in Jupyter to mend it. {old * (step.folder / 'report.html').exists()}"
        "Then run the same command again."
    )


def _draft(step: Step) -> dict[str, Any]:
    """The provenance of all but the report, which the notebook reads and shows."""
    jobs = _earlier_jobs(step)
    record = provenance.new_record(
        packages=provenance.every_version([*jobs, {"packages": package_versions()}]),
        study=step.study,
        files=step.files,
        notes=step.notes,
        scenarios=step.scenarios,
        keys=step.keys,
        jobs=jobs,
    )
    Products(step.folder).distrust("report")  # only a report that succeeds removes the draft
    write_text(step.folder / DRAFT, json.dumps(record))
    return record


def _earlier_jobs(step: Step) -> list[dict[str, Any]]:
    """Each with its files' checksums, and the versions that made them."""
    from seqdesign.store.parquet import StoredFile

    jobs, products = [], Products(step.folder)
    for job in step.jobs:
        paths = {name: located(name, step.folder.parent) for name in job["outputs"]}
        packages = StoredFile(paths[job["outputs"][0]], job["key"]).about()["packages"]
        outputs = {name: checksum(path) for name, path in paths.items()}
        jobs.append({**job, "outputs": outputs, "packages": packages})
    inputs = [job["outputs"][0] for job in step.jobs if job["rule"] != "simulate"]
    for name in ("tables", "figures"):
        packages = products.packages(name, step.keys[name])
        jobs.append(_job(step, name, inputs, products.checksums(name), packages))
        inputs = list(jobs[-1]["outputs"])
    return jobs


def _job(
    step: Step, name: str, inputs: list[str], made: dict[str, str], packages: dict[str, str]
) -> dict[str, Any]:
    folder = f"{RESULTS}/{step.folder.name}"
    outputs = {f"{folder}/{file}": value for file, value in made.items() if file[0] != "."}
    described = {"rule": name, "key": step.keys[name], "code": step.code[name]}
    return {**described, "inputs": inputs, "outputs": outputs, "packages": packages}

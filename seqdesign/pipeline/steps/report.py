"""Record the provenance, run the notebook, and render it to one HTML file."""

import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import jinja2
import mistune
import nbformat
import papermill
from traitlets.config import Config

from seqdesign.pipeline.products import Products
from seqdesign.pipeline.step import NOTEBOOK, PAGE, Step
from seqdesign.report import pages
from seqdesign.store import provenance
from seqdesign.store.atomic import write_text
from seqdesign.store.cache import RESULTS, located
from seqdesign.store.formats import DRAFT, PROVENANCE_FILE
from seqdesign.store.home import PACKAGE
from seqdesign.store.keys import checksum
from seqdesign.store.parquet import StoredFile
from seqdesign.store.versions import package_versions

# Only the notebook calls it, but naming it here makes its code part of this step's key.
_SHOWN_BY = pages.Report


def run(step: Step) -> None:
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
    write_text(step.folder / DRAFT, json.dumps(record))

    notebook = _execute(step.folder)
    template = jinja2.Template(PAGE.read_text("utf-8"), autoescape=True)
    title = step.study.get("title") or step.study["name"]
    page = template.render(notebook=notebook, title=title, markdown=mistune.html)
    made = {"report.ipynb": nbformat.writes(notebook), "report.html": page}
    for name, text in made.items():
        step.write(name, text)

    inputs = [path for job in jobs[-2:] for path in job["outputs"]]
    outputs = {name: checksum(step.path(name)) for name in made}
    jobs.append(_job(step, "report", inputs, outputs, package_versions()))
    step.write(PROVENANCE_FILE, json.dumps(record, indent=1) + "\n")


def _earlier_jobs(step: Step) -> list[dict[str, Any]]:
    """Each with its files' checksums, and the versions that made them."""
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


def _execute(folder: Path) -> Any:
    """Run the notebook on this very Python, whatever kernels the user has installed."""
    short = len(tempfile.gettempdir()) < 60  # the path of a socket has a limit of about 100
    with tempfile.TemporaryDirectory(dir=None if short else "/tmp") as home:
        # Jupyter interrupts a kernel to end it, which the kernel may log as an error.
        launch = ["-m", "ipykernel_launcher", "--log-level=CRITICAL", "-f", "{connection_file}"]
        kernel = {
            "argv": [sys.executable, "-P", *launch],
            "display_name": "Python 3",
            "language": "python",
        }
        write_text(Path(home, "kernels", "python3", "kernel.json"), json.dumps(kernel))
        os.environ.update(JUPYTER_PATH=home, IPYTHONDIR=home, JUPYTER_RUNTIME_DIR=home)
        search = [str(PACKAGE.parent), *filter(None, [os.environ.get("PYTHONPATH")])]
        os.environ["PYTHONPATH"] = os.pathsep.join(search)
        notebook = papermill.execute_notebook(
            nbformat.read(NOTEBOOK, as_version=4),
            None,
            parameters={"results": "."},
            kernel_name="python3",
            cwd=folder,
            progress_bar=False,
            shutdown_kernel="immediate",
            # Sockets in a private folder, not ports that others on a shared machine can reach.
            config=Config({"KernelManager": {"transport": "ipc", "ip": f"{home}/kernel"}}),
        )
    for path in ("input_path", "output_path"):
        notebook.metadata.papermill.pop(path, None)
    return notebook

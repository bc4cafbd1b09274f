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

from seqdesign.pipeline.manifest import NOTEBOOK, PAGE, Manifest
from seqdesign.pipeline.products import DRAFT, Products
from seqdesign.report import pages
from seqdesign.store import provenance
from seqdesign.store.atomic import write_text
from seqdesign.store.formats import PROVENANCE_FILE
from seqdesign.store.home import PACKAGE
from seqdesign.store.keys import checksum

# Only the notebook calls it, but naming it here makes its code part of this step's key.
_SHOWN_BY = pages.Report


def run(manifest: Manifest, products: Products) -> None:
    record = _record(manifest, products)
    write_text(products.claim("report", DRAFT), json.dumps(record))

    notebook = _execute(products.folder)
    template = jinja2.Template(PAGE.read_text("utf-8"), autoescape=True)
    title = manifest.study.get("title") or manifest.study["name"]
    page = template.render(notebook=notebook, title=title, markdown=mistune.html)
    made = {"report.ipynb": nbformat.writes(notebook), "report.html": page}
    for name, text in made.items():
        write_text(products.claim("report", name), text)

    inputs = [path for job in record["jobs"][-2:] for path in job["outputs"]]
    outputs = {name: checksum(products.folder / name) for name in made}
    record["jobs"].append(_step(manifest, products, "report", inputs, outputs))
    write_text(products.claim("report", PROVENANCE_FILE), json.dumps(record, indent=1) + "\n")


def _step(
    manifest: Manifest, products: Products, step: str, inputs: list[str], made: dict[str, str]
) -> dict[str, Any]:
    outputs = {f"{products.folder}/{n}": value for n, value in made.items() if n[0] != "."}
    described = {"rule": step, "key": manifest.keys[step], "code": manifest.code[step]}
    return {**described, "inputs": inputs, "outputs": outputs}


def _record(manifest: Manifest, products: Products) -> dict[str, Any]:
    jobs = [
        {**job, "outputs": {path: checksum(Path(path)) for path in job["outputs"]}}
        for job in manifest.jobs
    ]
    inputs = [job["outputs"][0] for job in manifest.jobs if job["rule"] != "simulate"]
    for step in ("tables", "figures"):
        jobs.append(
            _step(manifest, products, step, inputs, products.checksums(step, manifest.keys[step]))
        )
        inputs = list(jobs[-1]["outputs"])
    return provenance.new_record(
        packages=manifest.packages,
        study=manifest.study,
        files=manifest.files,
        scenarios=manifest.scenarios,
        keys=manifest.keys,
        jobs=jobs,
    )


def _execute(folder: Path) -> Any:
    """Run the notebook on this very Python, whatever kernels the user has installed."""
    short = len(tempfile.gettempdir()) < 60  # the path of a socket has a limit of about 100
    with tempfile.TemporaryDirectory(dir=None if short else "/tmp") as home:
        kernel = {
            "argv": [sys.executable, "-P", "-m", "ipykernel_launcher", "-f", "{connection_file}"],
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
            # Sockets in a private folder, not ports that others on a shared machine can reach.
            config=Config({"KernelManager": {"transport": "ipc", "ip": f"{home}/kernel"}}),
        )
    for path in ("input_path", "output_path"):
        notebook.metadata.papermill.pop(path, None)
    return notebook

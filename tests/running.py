"""Run the real Snakemake, and the real command, in a folder."""

import hashlib
import json
import os
import re
import subprocess
import sys
from dataclasses import dataclass

import matplotlib
from builders import ROOT, SMALL, changed

STUDY = changed(
    SMALL, {"analyses.ranking.head_to_head": [1, 2], "grid": {"trial.ve": [[0.2], [0.5, 0.2]]}}
)
EDITED = changed(STUDY, {"trial.incidence": 0.3})
REPORTING = {"tables": 1, "figures": 1, "report": 1}


@dataclass
class Done:
    status: int
    output: str

    @property
    def jobs(self):
        """How many jobs of each rule Snakemake ran, or on a dry run would run."""
        assert self.status == 0, self.output
        table = re.search(r"Job stats:\n.*\n-.*\n((?:\w+ +\d+\n)+)", self.output)
        assert table or "Nothing to be done" in self.output, self.output
        counts = (
            {rule: int(n) for rule, n in map(str.split, table[1].splitlines())} if table else {}
        )
        return {rule: n for rule, n in counts.items() if rule not in ("all", "total")}


def start(folder, arguments, **keys):
    # Matplotlib keeps its own cache, or every run would list the machine's fonts again.
    caches = {"XDG_CACHE_HOME": str(folder / ".cache"), "MPLCONFIGDIR": matplotlib.get_cachedir()}
    environment = {**os.environ, **caches, **keys.pop("env", {})}
    return subprocess.Popen(
        [str(argument) for argument in arguments],
        cwd=folder,
        env=environment,
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, **keys},
    )


def finish(process):
    output, _ = process.communicate(timeout=500)
    return Done(process.returncode, output)


def snakemake_command(*options, study="study.yaml", project=ROOT, cores=1):
    """One core unless a test asks for more, since each worker takes seconds to start."""
    start = [sys.executable, "-m", "snakemake", "--snakefile", project / "Snakefile"]
    return [*start, "--configfile", study, "--cores", cores, *options]


def snakemake(folder, *options, **keys):
    return finish(start(folder, snakemake_command(*options, **keys)))


def command(folder, *arguments, **keys):
    return finish(start(folder, [sys.executable, "-m", "seqdesign", *arguments], **keys))


def screen(text):
    """The lines that a terminal is left with."""
    lines = []
    for line in text.replace("\r\n", "\n").split("\n"):
        shown = ""
        for stretch in line.split("\r"):
            shown = stretch + shown[len(stretch) :]
        lines.append(shown.rstrip())
    return [line for line in lines if line]


def main_table(folder, name="small"):
    return (folder / "results" / name / "tables" / "characteristics.csv").read_text()


def provenance(folder, name="small"):
    return json.loads((folder / "results" / name / "provenance.json").read_text())


def checksums(folder, pattern="results/**/*"):
    files = (path for path in folder.glob(pattern) if path.is_file())
    return {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in files
    }


def assert_same_results(folder, reference):
    """The files are those that the provenance lists, and the report shows the reference's."""
    record, wanted, found = provenance(folder), provenance(reference), checksums(folder)
    assert (record["study"], record["jobs"][:-1]) == (wanted["study"], wanted["jobs"][:-1])
    outputs = {path: value for job in record["jobs"] for path, value in job["outputs"].items()}
    assert outputs == {path: found.get(path) for path in outputs}
    table = outputs["results/small/tables/characteristics.csv"]
    assert table in (folder / "results/small/report.html").read_text()


def cached(folder, stage):
    return sorted((folder / "results" / "cache" / stage).glob("*/*[0-9].parquet"))

"""Summarize every scenario, and write the tables and the report's content."""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.characteristics.summary import Rows, summarize
from seqdesign.pipeline import audit_memory, last_shard
from seqdesign.pipeline.step import Step
from seqdesign.report.compose import compose
from seqdesign.report.lookup import Lookup
from seqdesign.report.text import printable, to_csv, to_text
from seqdesign.spec.study import Study, build_study
from seqdesign.store.formats import CONTENT, SUMMARY
from seqdesign.store.parquet import StoredFile, read_frame
from seqdesign.store.results import stage_files
from seqdesign.store.versions import package_versions
from seqdesign.table import Table


def run(step: Step) -> None:
    last_shard.forget()
    study = replace(build_study(step.study), files=step.files, notes=step.notes)
    if not study.is_adaptive:
        audit_memory.recall(study, step.folder)
    data = Lookup(study, _summarize(study, step), partial(_first_trials, step))
    content = compose(data)
    if study.is_adaptive:
        content.cautions += _action_cautions(study, step)

    tables = {
        name: [{**data.identify(key[0]), **row} for key, row in getattr(data, name).items()]
        for name in ("characteristics", "distributions")
    }
    tables |= {exhibit.name: exhibit.numbers for exhibit in content.exhibits}
    for name, rows in tables.items():
        step.write(f"tables/{name}.csv", to_csv(rows))

    path = step.path("tables/characteristics.parquet")
    keys = [scenario["keys"] for scenario in step.scenarios]
    about = {"stage": "tables", "parameters": keys, "packages": package_versions()}
    with StoredFile(path, step.keys["tables"]).writer(about) as append:
        rows = tables["characteristics"]
        append(Table({name: np.array([row[name] for row in rows]) for name in rows[0]}))

    step.write(CONTENT, content.to_json())
    step.write(SUMMARY, "\n".join(map(to_text, content.exhibits[0].grids)))
    # The study's own cautions were printed before the run. A terminal's line holds a progress bar.
    for caution in content.cautions[len(study.cautions()) :]:
        print("\n" * sys.stderr.isatty() + f"Warning: {printable(caution)}", file=sys.stderr)


def _summarize(study: Study, step: Step) -> list[Rows]:
    """One scenario at a time, so that only its results are in memory."""
    stored = (_read(step.folder.parent, scenario) for scenario in step.scenarios)
    if not study.is_adaptive:
        return list(map(summarize, study.scenarios, stored))

    from seqdesign.adaptive import records, summary

    summaries = [summary.summarize(records.to_wide(frames["adaptive"])) for frames in stored]
    summary.add_unseen_texts(summaries)
    return summaries


def _action_cautions(study: Study, step: Step) -> list[str]:
    """List the cautions that an adaptive study's actions raised, each once."""
    from seqdesign.pipeline.action_cautions import read_cautions

    shards = [
        [file.path for file in stage_files(step.folder.parent, scenario, "adaptive")]
        for scenario in step.scenarios
    ]
    return list(read_cautions(shards, sum(scenario.n_trials for scenario in study.scenarios)))


def _first_trials(step: Step, scenario: int, n_trials: int) -> tuple[Table, Table]:
    """Trials are stored in order, so this reads only the row groups that hold the first ones."""

    def read(position: int) -> Table:
        files = stage_files(step.folder.parent, step.scenarios[scenario], "monitor", position)
        parts = []
        for group in (group for file in files for group in file.row_groups()):
            parts.append(group.take(group["trial"] < n_trials))
            if parts[-1].n_rows < group.n_rows:
                break
        return Table.stack(parts)

    return read(0), read(1)


def _read(results: Path, scenario: dict[str, Any]) -> dict[str, pd.DataFrame]:
    stages = (stage for stage in scenario["keys"] if stage != "simulate")
    return {stage: read_frame(stage_files(results, scenario, stage)) for stage in stages}

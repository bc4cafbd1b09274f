"""Summarize every scenario, and write the tables and the report's content."""

from typing import Any

import numpy as np
import pandas as pd

from seqdesign.characteristics.summary import Rows, summarize
from seqdesign.pipeline.manifest import Manifest
from seqdesign.pipeline.products import CONTENT, SUMMARY, Products
from seqdesign.report.compose import compose
from seqdesign.report.lookup import Lookup
from seqdesign.report.text import to_csv, to_text
from seqdesign.spec.study import Study
from seqdesign.store.atomic import write_text
from seqdesign.store.cache import RESULTS
from seqdesign.store.parquet import StoredFile, read_frame
from seqdesign.store.results import stage_files
from seqdesign.table import Table


def run(manifest: Manifest, products: Products) -> None:
    study = manifest.to_study()
    data = Lookup(study, _summarize(study, manifest.scenarios))
    content = compose(data)

    tables = {
        name: [{**data.identify(key[0]), **row} for key, row in getattr(data, name).items()]
        for name in ("characteristics", "distributions")
    }
    tables |= {exhibit.name: exhibit.numbers for exhibit in content.exhibits}
    for name, rows in tables.items():
        write_text(products.claim("tables", f"tables/{name}.csv"), to_csv(rows))

    path = products.claim("tables", "tables/characteristics.parquet")
    about = {"stage": "tables", "parameters": [scenario["keys"] for scenario in manifest.scenarios]}
    with StoredFile(path, manifest.keys["tables"]).writer(about) as append:
        rows = tables["characteristics"]
        append(Table({name: np.array([row[name] for row in rows]) for name in rows[0]}))

    write_text(products.claim("tables", CONTENT), content.to_json())
    write_text(
        products.claim("tables", SUMMARY), "\n".join(map(to_text, content.exhibits[0].grids))
    )


def _summarize(study: Study, stored: list[dict[str, Any]]) -> list[Rows]:
    """One scenario at a time, so that only its results are in memory."""
    if not study.is_adaptive:
        return [
            summarize(s, _read(files)) for s, files in zip(study.scenarios, stored, strict=True)
        ]

    from seqdesign.adaptive import records, summary

    summaries = [summary.summarize(records.to_wide(_read(files)["adaptive"])) for files in stored]
    summary.add_unseen_texts(summaries)
    return summaries


def _read(scenario: dict[str, Any]) -> dict[str, pd.DataFrame]:
    stages = (stage for stage in scenario["keys"] if stage != "simulate")
    return {stage: read_frame(stage_files(RESULTS, scenario, stage)) for stage in stages}

"""Summarize every scenario, and write the tables and the report's content."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.characteristics.summary import Rows, summarize
from seqdesign.pipeline.manifest import Manifest
from seqdesign.pipeline.products import CONTENT, SUMMARY, Products
from seqdesign.report.compose import compose
from seqdesign.report.lookup import Lookup
from seqdesign.report.text import to_csv, to_text
from seqdesign.spec.scenario import AdaptiveScenario, Scenario
from seqdesign.store.atomic import write_text
from seqdesign.store.cache import shard_files
from seqdesign.store.parquet import StoredFile, read_frame
from seqdesign.table import Table


def run(manifest: Manifest, products: Products) -> None:
    study = manifest.to_study()
    pairs = zip(study.scenarios, manifest.scenarios, strict=True)
    data = Lookup(study, [_summarize(scenario, stored) for scenario, stored in pairs])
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


def _summarize(scenario: Scenario | AdaptiveScenario, stored: dict[str, Any]) -> Rows:
    def read(stage: str, key: str) -> pd.DataFrame:
        shards = (range(first, last + 1) for first, last in stored["shards"])
        return read_frame([StoredFile(Path(shard_files(stage, key, s)[0]), key) for s in shards])

    results = {
        stage: read(stage, key) for stage, key in stored["keys"].items() if stage != "simulate"
    }
    if isinstance(scenario, Scenario):
        return summarize(scenario, results)

    from seqdesign.adaptive import records, summary

    return summary.summarize(records.to_wide(results["adaptive"]))

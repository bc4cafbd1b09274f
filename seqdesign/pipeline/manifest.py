"""What the jobs that make a study's tables, figures and report are told."""

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from seqdesign.pipeline.plan import Plan
from seqdesign.pipeline.products import STATE, STEPS
from seqdesign.spec.study import Study, build_study
from seqdesign.store.home import HOME
from seqdesign.store.keys import checksum, code_key, digest
from seqdesign.store.provenance import package_versions

NOTEBOOK = HOME / "notebooks" / "report.ipynb"
PAGE = HOME / "notebooks" / "page.html.j2"


@dataclass(frozen=True)
class Manifest:
    study: dict[str, Any]  # resolved
    files: dict[str, str]  # the text of the files that the study names
    scenarios: list[dict[str, Any]]  # for each: its settings, keys by stage, and shards
    jobs: list[dict[str, Any]]  # for each cached job: rule, key, code, inputs and outputs
    packages: dict[str, str]
    code: dict[str, str]  # by step
    keys: dict[str, str]  # by step

    @classmethod
    def of(cls, plan: Plan) -> "Manifest":
        study, files = plan.study.resolved(), dict(plan.study.files)
        scenarios = [
            {
                "settings": settings,
                "keys": {stage: entry.key for stage, entry in scenario.entries.items()},
                "shards": [[shard.start, shard.stop - 1] for shard in scenario.shards],
            }
            for settings, scenario in zip(plan.study.settings, plan.scenarios, strict=True)
        ]
        jobs = [
            {
                "rule": entry.stage,
                "key": entry.key,
                "code": entry.code,
                "inputs": entry.input_files(shard),
                "outputs": entry.files(shard),
            }
            for entry, shard in plan.jobs
        ]
        code = {step: code_key(f"pipeline.steps.{step}") for step in STEPS}
        versions = package_versions()
        results = {key: value for key, value in study.items() if key not in ("title", "shard_size")}
        stages = [scenario["keys"] for scenario in scenarios]
        keys = {"tables": digest([results, list(study["grid"]), files, stages, code["tables"]])}
        keys["figures"] = digest([keys["tables"], code["figures"]])
        layout = [checksum(NOTEBOOK), checksum(PAGE), code["report"]]
        keys["report"] = digest([keys["figures"], study, scenarios, versions, layout])
        return cls(study, files, scenarios, jobs, versions, code, keys)

    @staticmethod
    def path(folder: Path) -> Path:
        return folder / STATE / "manifest.json"

    @classmethod
    def load(cls, folder: Path) -> "Manifest":
        return cls(**json.loads(cls.path(folder).read_bytes()))

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    def to_study(self) -> Study:
        return replace(build_study(self.study), files=self.files)

"""A plan as plain data: the keys of a study's own files, and what their jobs are told."""

from typing import Any

from seqdesign.pipeline.plan import Plan
from seqdesign.pipeline.products import STEPS
from seqdesign.report.pages import TEMPLATES
from seqdesign.store.attachments import FOR_THE_REPORT
from seqdesign.store.home import NOTEBOOK
from seqdesign.store.keys import checksum, code_key, digest
from seqdesign.store.versions import package_versions


def step_code() -> dict[str, str]:
    return {step: code_key(f"pipeline.steps.{step}") for step in STEPS}


def step_keys(plan: Plan) -> dict[str, str]:
    study, code = plan.study.resolved(), step_code()
    unread = ("title", "shard_size", *FOR_THE_REPORT)
    results = {key: value for key, value in study.items() if key not in unread}
    files = dict(plan.study.files)
    own = [files.pop(study.get(key, ""), None) for key in FOR_THE_REPORT]
    read = [results, list(study["grid"]), files, plan.study.notes]
    keys = {"tables": digest([read, stage_keys(plan), code["tables"]])}
    keys["figures"] = digest([keys["tables"], code["figures"]])
    layout = [own, *map(checksum, (NOTEBOOK, *sorted(TEMPLATES.glob("*.j2")))), code["report"]]
    keys["report"] = digest([keys["figures"], study, package_versions(), layout])
    return keys


def stage_keys(plan: Plan) -> list[dict[str, str]]:
    return [{stage: e.key for stage, e in scenario.entries.items()} for scenario in plan.scenarios]


def described(plan: Plan) -> dict[str, Any]:
    """The fields of a ``Step`` that come from the plan."""
    study = plan.study
    shards = ([[s.start, s.stop - 1] for s in scenario.shards] for scenario in plan.scenarios)
    scenarios = [
        {"settings": settings, "keys": keys, "shards": ranges}
        for settings, keys, ranges in zip(study.settings, stage_keys(plan), shards, strict=True)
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
    given = {"study": study.resolved(), "files": dict(study.files), "notes": study.notes}
    return {**given, "scenarios": scenarios, "jobs": jobs, "code": step_code()}

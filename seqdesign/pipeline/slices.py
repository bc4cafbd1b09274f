"""Which slice of a scenario each stage reads."""

from collections.abc import Mapping
from typing import Any

from seqdesign.characteristics.measures import event_timing
from seqdesign.monitoring.cohorts import final_estimand_of
from seqdesign.spec.faults import plain
from seqdesign.spec.scenario import AdaptiveScenario, Scenario
from seqdesign.store.cache import Entry
from seqdesign.store.keys import code_key


def stage_entries(
    scenario: Scenario | AdaptiveScenario, files: Mapping[str, str]
) -> dict[str, Entry]:
    """Each stage gets only the values that it reads, so that no other value reruns it."""
    entries: dict[str, Entry] = {}

    def add(stage: str, inputs: tuple[str, ...], parameters: dict[str, Any]) -> None:
        keys = {name: entries[name].key for name in inputs}
        entries[stage] = Entry(stage, parameters, keys, code_key(f"pipeline.stages.{stage}"))

    if isinstance(scenario, AdaptiveScenario):
        design = scenario.adaptive.model_dump(exclude={"labels", "time_unit"})
        add("adaptive", (), {**design, "source": files[design["file"]], "seed": scenario.seed})
        return entries

    monitoring, analyses = scenario.monitoring, scenario.analyses
    add("simulate", (), {"trial": plain(scenario.trial), "seed": scenario.seed})
    add("monitor", ("simulate",), {"monitoring": plain(monitoring)})
    analysis = {
        "min_at_risk": monitoring.min_at_risk or 0,
        "stratified": monitoring.stratified,
        "final_estimand": final_estimand_of(monitoring),
    }
    monitored, at_looks = ("simulate", "monitor"), monitoring.group_sequential
    add("censor", monitored, {"stage1": monitoring.stage1, "at_looks": at_looks, **analysis})
    if analyses.power and analyses.power.needs_trials(monitoring):
        add("power", monitored, plain({"monitoring": monitoring, "power": analyses.power}))
    blinded, timing = ("simulate", "censor"), event_timing(scenario)
    if analyses.ranking and len(scenario.trial.ve) > 1:
        add("rank", blinded, {"ranking": plain(analyses.ranking)})
    if analyses.per_protocol:
        add("per_protocol", blinded, {"per_protocol": plain(analyses.per_protocol)})
    cohort = monitoring.cohort((timing and timing.counted_in) or "all")
    add(
        "count",
        blinded,
        plain(
            {
                "windows": analyses.event_windows,
                "timing": timing,
                "cohort": cohort,
                "pooled": monitoring.pooled,
            }
        ),
    )
    return entries

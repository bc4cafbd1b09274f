"""Turn a study into cache entries and shards."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from seqdesign.characteristics.measures import event_timing
from seqdesign.spec import limits
from seqdesign.spec.faults import StudyError, clash, plain
from seqdesign.spec.scenario import AdaptiveScenario, Scenario
from seqdesign.spec.study import Study
from seqdesign.store.cache import SHARD, Entry, shard_range
from seqdesign.store.keys import code_key


@dataclass(frozen=True)
class ScenarioPlan:
    entries: dict[str, Entry]  # by stage, in the order in which they run
    shards: list[range]
    participants: int


@dataclass(frozen=True)
class Plan:
    study: Study
    scenarios: list[ScenarioPlan]

    @cached_property
    def jobs(self) -> list[tuple[Entry, range]]:
        """Each stage of each shard once, although scenarios may share it."""
        every = (
            (entry, shard)
            for scenario in self.scenarios
            for entry in scenario.entries.values()
            for shard in scenario.shards
        )
        return list({(entry.key, shard): (entry, shard) for entry, shard in every}.values())

    @cached_property
    def entries(self) -> dict[str, Entry]:
        return {entry.key: entry for entry, _ in self.jobs}

    @cached_property
    def participants(self) -> dict[str, int]:
        """The size of a trial, by key."""
        return {e.key: s.participants for s in self.scenarios for e in s.entries.values()}

    @cached_property
    def files(self) -> list[str]:
        return [file for entry, shard in self.jobs for file in entry.files(shard)]


def make_plan(study: Study) -> Plan:
    """Reads the cache's folders, to keep the shards that are already there."""
    size = study.heading.shard_size
    if size and sum(-(-s.n_trials // size) for s in study.scenarios) > limits.SHARDS:
        advice = f"makes more than the limit of {limits.SHARDS:,} shards. Raise it, or remove it."
        raise StudyError([clash("shard_size", size, advice)])
    plans = []
    for scenario in study.scenarios:
        entries = stage_entries(study, scenario)
        participants = 0 if study.is_adaptive else sum(scenario.trial.sizes)
        shards = list(_shards(scenario.n_trials, size, list(entries.values())))
        plans.append(ScenarioPlan(entries, shards, participants))
    return Plan(study, plans)


def stage_entries(study: Study, scenario: Scenario | AdaptiveScenario) -> dict[str, Entry]:
    """Each stage gets only the values that it reads, so that no other value reruns it."""
    entries: dict[str, Entry] = {}

    def add(stage: str, inputs: tuple[str, ...], parameters: dict[str, Any]) -> None:
        keys = {name: entries[name].key for name in inputs}
        entries[stage] = Entry(stage, parameters, keys, code_key(f"pipeline.stages.{stage}"))

    if isinstance(scenario, AdaptiveScenario):
        design = scenario.adaptive.model_dump()
        add(
            "adaptive", (), {**design, "source": study.files[design["file"]], "seed": scenario.seed}
        )
        return entries

    monitoring, analyses = scenario.monitoring, scenario.analyses
    add("simulate", (), {"trial": plain(scenario.trial), "seed": scenario.seed})
    add("monitor", ("simulate",), {"monitoring": plain(monitoring)})
    add("censor", ("simulate", "monitor"), {"stage1": monitoring.stage1})
    blinded, timing = ("simulate", "censor"), event_timing(scenario)
    if analyses.ranking and len(scenario.trial.ve) > 1:
        add("rank", blinded, {"ranking": plain(analyses.ranking)})
    if analyses.per_protocol:
        add("per_protocol", blinded, {"per_protocol": plain(analyses.per_protocol)})
    cohort = monitoring.cohort((timing and timing.counted_in) or "all")
    add(
        "count",
        blinded,
        plain({"windows": analyses.event_windows, "timing": timing, "cohort": cohort}),
    )
    return entries


def _shards(n_trials: int, size: int | None, entries: list[Entry]) -> Iterator[range]:
    """Continue from the shards in the cache, so that more trials cost only the new ones."""
    cached = [_cached_stops(entry) for entry in reversed(entries)]  # the furthest along first
    start = 0
    while start < n_trials:
        edge = min(n_trials, _next_edge(start, size))
        reach = edge if size else n_trials
        usable = ([stop for stop in stops[start] if stop <= reach] for stops in cached)
        stop = max(next(filter(None, usable), [edge]))
        yield range(start, stop)
        start = stop


def _cached_stops(entry: Entry) -> dict[int, list[int]]:
    stops = defaultdict(list)
    for path in entry.folder.glob("*.parquet"):
        if SHARD.match(path.name) and (shard := shard_range(path.name)):
            stops[shard.start].append(shard.stop)
    return stops


def _next_edge(start: int, size: int | None) -> int:
    """By default shards grow, because each job has a fixed cost but memory does not grow."""
    if size:
        return (start // size + 1) * size
    edges = itertools.chain((1000, 5000), itertools.count(10_000, 10_000))
    return next(edge for edge in edges if edge > start)

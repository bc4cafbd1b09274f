"""Turn a study into cache entries and shards."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from seqdesign.pipeline.slices import stage_entries
from seqdesign.spec import limits
from seqdesign.spec.faults import Fault, StudyError
from seqdesign.spec.study import Study
from seqdesign.store.cache import CACHE, RESULTS, SHARD, Entry, located, shard_range

# By default shards grow, because each job has a fixed cost but memory does not grow.
_FIRST_EDGES, _LATER_SIZE = (1000, 5000), 10_000


@dataclass(frozen=True)
class ScenarioPlan:
    entries: dict[str, Entry]  # by stage, in the order in which they run
    participants: int  # in a trial; 0 if only its code knows
    n_trials: int
    shard_size: int | None
    cache: Path

    @cached_property
    def shards(self) -> list[range]:
        """Continue from the shards in the cache, so that more trials cost only the new ones."""
        furthest_first = reversed(self.entries.values())
        cached = [_cached_stops(self.cache / entry.stage / entry.key) for entry in furthest_first]
        shards, start = [], 0
        while start < self.n_trials:
            edge = min(self.n_trials, _next_edge(start, self.shard_size))
            reach = edge if self.shard_size else self.n_trials
            usable = ([stop for stop in stops[start] if stop <= reach] for stops in cached)
            shards.append(range(start, max(next(filter(None, usable), [edge]))))
            start = shards[-1].stop
        return shards


@dataclass(frozen=True)
class Plan:
    """The cache is read only when shards are first asked for."""

    study: Study
    scenarios: list[ScenarioPlan]
    results: Path

    @cached_property
    def entries(self) -> dict[str, Entry]:
        return {e.key: e for scenario in self.scenarios for e in scenario.entries.values()}

    @cached_property
    def participants(self) -> dict[str, int]:
        """The size of a trial, by key."""
        return {e.key: s.participants for s in self.scenarios for e in s.entries.values()}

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
    def files(self) -> list[str]:
        return [file for entry, shard in self.jobs for file in entry.files(shard)]

    def to_run(self) -> Iterator[tuple[Entry, range]]:
        """The jobs whose files are not in the cache."""
        for entry, shard in self.jobs:
            if not all(located(file, self.results).exists() for file in entry.files(shard)):
                yield entry, shard


def make_plan(study: Study, results: Path = RESULTS) -> Plan:
    size, cache, plans = study.heading.shard_size, results / CACHE.name, []
    for scenario in study.scenarios:
        participants = 0 if study.is_adaptive else sum(scenario.trial.sizes)
        entries = stage_entries(scenario, study.files)
        plans.append(ScenarioPlan(entries, participants, scenario.n_trials, size, cache))
    jobs = sum(len(plan.entries) * _count_shards(plan.n_trials, size) for plan in plans)
    if jobs > limits.JOBS:
        advice = (
            f"makes {jobs:,} jobs, above the limit of {limits.JOBS:,}. Set a larger "
            "shard_size, or split the grid between study files."
        )
        most = max(plan.n_trials for plan in plans)
        key, value = ("shard_size", size) if size else ("n_trials", most)
        raise StudyError([Fault(key, advice, str(value))])
    return Plan(study, plans, results)


def _count_shards(n_trials: int, size: int | None) -> int:
    extra = 0 if size else sum(edge < n_trials for edge in _FIRST_EDGES)
    return extra - (-n_trials // (size or _LATER_SIZE))


def _cached_stops(folder: Path) -> dict[int, list[int]]:
    stops = defaultdict(list)
    for path in folder.glob("*.parquet"):
        if SHARD.match(path.name) and (shard := shard_range(path.name)):
            stops[shard.start].append(shard.stop)
    return stops


def _next_edge(start: int, size: int | None) -> int:
    if size:
        return (start // size + 1) * size
    edges = itertools.chain(_FIRST_EDGES, itertools.count(_LATER_SIZE, _LATER_SIZE))
    return next(edge for edge in edges if edge > start)

"""One scenario's operating characteristics, by the workflow's own stages but with no files."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import pandas as pd

from seqdesign.characteristics.summary import CHARACTERISTICS, summarize
from seqdesign.pipeline.slices import stage_entries
from seqdesign.simulation.generator import generate
from seqdesign.spec.faults import Caution
from seqdesign.spec.replication import Replication
from seqdesign.spec.scenario import AdaptiveScenario, Scenario
from seqdesign.table import Table
from seqdesign.trials import Trials, batch_ranges


def operating_characteristics(
    scenario: Scenario, n_trials: int | None = None, seed: int | None = None
) -> pd.DataFrame:
    """Simulate, monitor and analyse one scenario in memory.

    Parameters
    ----------
    scenario
        One of a study's ``scenarios``.
    n_trials, seed
        By default the scenario's, which give the very numbers of a run.

    Returns
    -------
    The rows that ``tables/characteristics.csv`` has for it. Its ``mc_se`` is the Monte Carlo error.
    """
    if isinstance(scenario, AdaptiveScenario):
        raise TypeError(
            "An adaptive design runs in memory with seqdesign.adaptive.run(design, ...)."
        )
    if not isinstance(scenario, Scenario):
        raise TypeError("scenario must be one of a study's: load_study(...).scenarios[0].")
    given = {k: v for k, v in {"n_trials": n_trials, "seed": seed}.items() if v is not None}
    run = Replication.parse({"n_trials": scenario.n_trials, "seed": scenario.seed} | given)
    for caution in scenario.trial.cautions():
        warnings.warn(caution, Caution, stacklevel=2)

    _, *entries = stage_entries(scenario, {}).values()
    found: dict[str, list[Table]] = defaultdict(list)
    done: dict[str, _Batch] = {}
    for numbers in batch_ranges(range(run.n_trials), sum(scenario.trial.sizes)):
        trials = generate(scenario.trial, run.seed, numbers)
        for entry in entries:
            batch = done[entry.stage] = _Batch(entry.parameters, trials, done)
            import_module(f"seqdesign.pipeline.stages.{entry.stage}").run(batch)
            found[entry.stage].append(batch.read())
    rows = summarize(scenario, {k: Table.stack(parts).to_pandas() for k, parts in found.items()})
    return pd.DataFrame(rows.characteristics, columns=CHARACTERISTICS)


@dataclass
class _Batch:
    """Stands in for a stage's ``Shard``, and then for the file that the stage wrote."""

    parameters: dict[str, Any]
    simulated: Trials
    earlier: dict[str, Any]

    def trials(self) -> list[Trials]:
        return [self.simulated]

    cases = trials

    def input(self, stage: str) -> "_Batch":
        return self.earlier[stage]

    @contextmanager
    def writer(self, position: int = 0) -> Iterator[Callable[[Table], None]]:
        written: list[Table] = []
        yield written.append
        if position == 0:
            [self._table] = written

    def read(self, columns: list[str] | None = None) -> Table:
        return self._table

    def about(self) -> dict[str, Any]:
        return {"parameters": self.parameters}

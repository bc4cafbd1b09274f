"""Reduce one scenario's per-trial results to its operating characteristics."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.characteristics.montecarlo import mean, percentiles, proportion
from seqdesign.inference.intervals import Estimates
from seqdesign.monitoring import outcomes as outcome
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Array, Table

PERCENTS = (2.5, 5, 25, 50, 75, 95, 97.5)
KEYS = ["arm", "measure", "detail"]
CHARACTERISTICS = [*KEYS, "estimate", "mc_se", "n_trials"]
DISTRIBUTIONS = [*KEYS, "mean", "mc_se", "n_trials", *(f"p{percent:g}" for percent in PERCENTS)]

OUTCOMES = {
    "harm": (outcome.HARM,),
    "non_efficacy": outcome.NON_EFFICACY,
    "non_efficacy_interim": (outcome.NON_EFFICACY_INTERIM,),
    "non_efficacy_final": (outcome.NON_EFFICACY_FINAL,),
    "efficacy": (outcome.EFFICACY,),
    "high_efficacy": (outcome.HIGH_EFFICACY,),
    "any_efficacy": outcome.ANY_EFFICACY,
    "inconclusive": (outcome.INCONCLUSIVE,),
}


@dataclass
class Rows:
    """Collects the rows of the two long tables."""

    characteristics: list[tuple[Any, ...]] = field(default_factory=list)
    distributions: list[tuple[Any, ...]] = field(default_factory=list)

    def probability(self, arm: Any, measure: str, detail: str, success: Any) -> None:
        self.characteristics.append((str(arm), measure, detail, *proportion(np.asarray(success))))

    def distribution(self, arm: Any, measure: str, detail: str, values: Any) -> None:
        values = np.asarray(values, float)
        row = (str(arm), measure, detail, *mean(values))
        self.characteristics.append(row)
        self.distributions.append((*row, *percentiles(values, PERCENTS)))


def summarize(scenario: Scenario, results: dict[str, pd.DataFrame]) -> Rows:
    """``results`` holds the stored table of each stage, in order of trial within each measure."""
    rows = Rows()
    for arm, frame in results["monitor"].groupby("arm"):
        _summarize_arm(rows, scenario, arm, frame)
    rows.distribution("", "trial_duration", "", results["censor"].groupby("trial").last_exit.max())
    for stage in ("per_protocol", "rank"):
        for (arm, measure, detail), success in _groups(results.get(stage), "success"):
            rows.probability(arm, measure, detail, success)
    for (arm, measure, detail), values in _groups(results["count"], "value"):
        rows.distribution(arm, measure, detail, values)
        if measure == "time_to_events":
            rows.probability(arm, "events_not_reached", detail, np.isinf(values))
    return rows


def _groups(frame: pd.DataFrame | None, column: str) -> Any:
    return () if frame is None else frame.groupby(KEYS, sort=False, observed=True)[column]


def _summarize_arm(rows: Rows, scenario: Scenario, arm: int, frame: pd.DataFrame) -> None:
    ended: dict[str, Array] = {
        measure: frame["outcome"].isin(names).to_numpy() for measure, names in OUTCOMES.items()
    }
    for measure, success in ended.items():
        rows.probability(arm, measure, "", success)
    for name in ("efficacy", "non_efficacy"):
        rule = getattr(scenario.monitoring, name)
        crossed = ended["efficacy" if name == "efficacy" else "non_efficacy_interim"]
        for look in range(1, len(rule.looks.listed) + 1) if rule and rule.looks else ():
            rows.probability(arm, f"{name}_look_{look}", "", crossed & (frame["look"] == look))
    if power := scenario.analyses.power:
        estimates = Estimates.from_table(Table({name: frame[name].to_numpy() for name in frame}))
        for null_ve in power.null_ve:
            rejected = estimates.rejects(null_ve, one_sided(power.confidence))
            rows.probability(arm, "power", f"{null_ve:g}", rejected)
    rows.distribution(arm, "decision_time", "", frame["time"])

"""The analyses that follow a two-stage trial's monitoring, by the functions that simulate them."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from seqdesign.characteristics.per_protocol import per_protocol_power
from seqdesign.characteristics.ranking import Pool, competitors, head_to_head, selection
from seqdesign.inference.final import FinalAnalysis
from seqdesign.interim.earlier import name_of
from seqdesign.interim.estimates import NOMINAL
from seqdesign.interim.evidence import Rows
from seqdesign.interim.meetings import Row
from seqdesign.monitoring.cohorts import final_estimand_of
from seqdesign.spec.analyses import PerProtocolPower, Ranking
from seqdesign.spec.data import Data
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.scenario import Scenario
from seqdesign.table import Table

_COLUMNS = ("control_events", "arm_events", "ve", "lower", "upper")


def _figures(found: Table) -> Row:
    at_risk = float(found["at_risk"][0])
    row = {column: found[column][0].item() for column in _COLUMNS}
    return row | {"at_risk": at_risk if math.isfinite(at_risk) else math.nan}


class TwoStage:
    def __init__(self, scenario: Scenario, data: Data, evidence: Rows, harmed: set[int]) -> None:
        """``harmed`` has the arms that were stopped for harm."""
        plan, trials = scenario.monitoring, evidence.trials
        self.scenario, self.data, self.records = scenario, data, evidence.records
        self.has_stage2 = plan.horizon() < scenario.trial.follow_up
        self.rule = scenario.analyses.ranking or Ranking()
        self.test = scenario.analyses.per_protocol or PerProtocolPower()
        layout = replace(
            trials.layout,
            stage1=plan.stage1,
            min_at_risk=plan.min_at_risk or 0,
            stratified=plan.stratified,
            final_estimand=final_estimand_of(plan),
            missed_dose=trials.layout.missed_dose[:1],  # a real trial has one such cohort
        )
        is_harmed = np.isin(np.arange(len(layout.sizes)), list(harmed))[None]
        self.trials = replace(trials, layout=layout, harmed=is_harmed)
        self.arms = layout.active_arms
        self.is_ranked = len(self.arms) > 1 and bool(self.has_stage2 or scenario.analyses.ranking)

    @cached_property
    def _final(self) -> FinalAnalysis:
        return FinalAnalysis(self.trials)

    def _name(self, pool: Pool) -> str:
        return name_of(self.data, pool)

    @cached_property
    def overall(self) -> list[Row]:
        """Each arm's VE through Stage 1, and over all follow-up."""
        if not self.has_stage2:
            return []
        return [
            {"arm": self._name((arm,)), "stage": stage}
            | _figures(self._final.compare([arm], horizon=horizon, level=NOMINAL))
            for arm in self.arms
            for stage, horizon in ((1, self.trials.layout.horizon), (2, math.inf))
        ]

    @cached_property
    def ranking(self) -> list[Row]:
        """The arms by their VE over all follow-up. The first is selected if it passed Stage 1."""
        if not self.is_ranked:
            return []
        rows: list[Row] = [
            {"arm": self._name(pool)}
            | _figures(self._final.compare(pool, level=NOMINAL))
            | {"selected": bool(selection(self._final, pool, (), self.rule)["success"][0])}
            for pool in competitors(self.trials.layout, ())
        ]
        rows.sort(key=lambda row: np.nan_to_num(-row["ve"], nan=np.inf))
        return [{"rank": place} | row for place, row in enumerate(rows, start=1)]

    @cached_property
    def head_to_head(self) -> list[Row]:
        """The comparisons of ``analyses.ranking``, or if it names none, every pair of arms."""
        if not self.is_ranked:
            return []
        pairs = [pair for pair in self.rule.head_to_head if max(sum(pair, ())) in self.arms]
        if not pairs:
            pairs = [((a,), (b,)) for a in self.arms for b in self.arms if a < b]
        rows, level = [], one_sided(self.rule.confidence)
        for first, second in pairs:
            verdicts = head_to_head(self._final, first, second, self.rule)
            for stage, horizon in enumerate((self.trials.layout.horizon, math.inf), start=1):
                found = self._final.compare(first, second, horizon=horizon, level=level)
                rows.append(
                    {"arm": self._name(first), "against": self._name(second), "stage": stage}
                    | _figures(found)
                    | {"success": bool(verdicts[stage - 1]["success"][0])}
                )
        return rows if self.has_stage2 else [row for row in rows if row["stage"] == 2]

    @property
    def wants_per_protocol(self) -> bool:
        asked = self.has_stage2 or self.scenario.analyses.per_protocol
        return bool(asked and self.trials.layout.missed_dose)

    @cached_property
    def per_protocol(self) -> list[Row]:
        """Each arm's VE among those flagged, from the per-protocol cutoff through Stage 1."""
        if not (self.wants_per_protocol and "per_protocol" in self.records.headings):
            return []
        layout, rows = self.trials.layout, []
        successes = per_protocol_power(self.trials, self.test).table["success"]
        final, level = (
            FinalAnalysis(self.trials, layout.missed_dose),
            one_sided(self.test.confidence),
        )
        for arm, success in zip(self.arms, successes, strict=True):
            found = final.compare(
                [arm],
                missed_dose=layout.missed_dose[0],
                lag=layout.cutoff,
                horizon=layout.horizon,
                level=level,
            )
            rows.append({"arm": self._name((arm,))} | _figures(found) | {"success": bool(success)})
        return rows

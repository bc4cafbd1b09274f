"""What the plan says at the looks that were held, by the engine's own tests and lines."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from seqdesign.inference.binomial import harm_crossings
from seqdesign.interim.evidence import Rows
from seqdesign.interim.history import History, Look
from seqdesign.monitoring import outcomes
from seqdesign.monitoring.boundaries.harm import harm_plan
from seqdesign.monitoring.boundaries.lines import CONDITIONS, crosses
from seqdesign.monitoring.boundaries.on_counts import nominal_levels
from seqdesign.monitoring.rules import Analysis, analyses_of
from seqdesign.spec import limits
from seqdesign.table import Table

CONTINUE, STOPPED = "Continue", "Stopped"
ESTIMATES = ("control_events", "arm_events", "ve", "lower", "upper", "z")

Row = dict[str, Any]


class Verdict:
    """Of one comparison with the control."""

    def __init__(self, history: History, name: str) -> None:
        self.history, self.name = history, name
        self.plan, self.evidence, self.setting = history.plan, history.evidence, history.setting

    @cached_property
    def looks(self) -> dict[str, list[list[Row]]]:
        """By rule, look and analysis. Earlier looks are estimated again from today's data."""
        found: dict[str, list[list[Row]]] = {}
        for name, held in self.history.held.items():
            line = self.history.lines(name) if held else Table()
            found[name] = [
                [
                    self._row(name, k, look, each)
                    for each in analyses_of(self.plan, name, line.row(k))
                ]
                for k, look in enumerate(held)
            ]
        return found

    def _row(self, name: str, position: int, look: Look, analysis: Analysis) -> Row:
        history, line, null_ve = self.history, analysis.line, self.setting.efficacy.ve
        scope = history.scope(name, analysis.cohort)
        level, split = float(line["level"]), self.evidence.split(history.scope(name), look.week)
        found = self.evidence.estimate(scope, analysis.method, look.week, level, null_ve)
        seen: Row = {column: found[column] if found else math.nan for column in ESTIMATES}
        seen["events"] = seen["control_events"] + seen["arm_events"]
        seen["split"] = split[1] if split and sum(split) else math.nan
        if "at_most" in line:
            level = float(nominal_levels(self.setting, Table.of(**line), np.array(look.events)))
        return {
            "rule": name,
            "arm": self.name,
            "look": position + 1,
            "date": self.evidence.clock.value(look.week),
            "events": look.events,
            "level": level,
            "met": bool(crosses(line, seen)) if found else None,
            "today": look.week == self.evidence.cutoff,
            "cohort": analysis.cohort,
            "estimand": analysis.method.estimand if isinstance(self.evidence, Rows) else "rate",
            **{column: seen[column] for column in (*ESTIMATES, "split")},
            "interval_level": float(line["level"]),
            "events_now": sum(split) if split else math.nan,
            "at_risk": found["at_risk"] if found and math.isfinite(found["at_risk"]) else math.nan,
            **{column: float(line[column]) for column in CONDITIONS if column in line},
        }

    def today(self, name: str) -> list[Row]:
        return self.looks[name][-1] if self.history.today(name) else []

    def crossed(self, name: str) -> bool:
        """Whether today's look meets the rule in every analysis."""
        return bool(rows := self.today(name)) and all(row["met"] for row in rows)

    def crossed_before(self, name: str) -> list[int]:
        earlier = (rows for rows in self.looks.get(name, []) if not rows[0]["today"])
        return [rows[0]["look"] for rows in earlier if all(row["met"] for row in rows)]

    @cached_property
    def harm(self) -> Table | None:
        return self.history.harm_tests()

    @property
    def harm_untested(self) -> Row | None:
        """Today's count and split, if they are past the cases at which harm is tested."""
        if self.harm is None or not self.harm.n_rows or self.harm["met"].any():
            return None
        assert self.plan.harm
        row = self.harm.row(-1)
        if row["tested"] or row["events"] < self.plan.harm.first_event:
            return None
        return {**row, "extreme": row["arm_events"] >= row["at_least"]}

    @property
    def harm_error(self) -> float:
        """A safe arm's chance of crossing at some event that has been tested."""
        assert self.harm is not None and self.plan.harm
        last = min(self.harm["events"][self.harm["tested"]].max(initial=0), limits.EXACT_EVENTS)
        first, level = self.plan.harm.first_event, harm_plan(self.setting)[1]
        return sum(harm_crossings(first, int(last), self.setting.share, level).values())

    @cached_property
    def outcome(self) -> str:
        """As ``monitor`` names it, or ``CONTINUE``. The rules apply in the engine's order."""
        plan, history = self.plan, self.history
        if history.stopped:
            return STOPPED
        if self.harm is not None and self.harm["met"].any():
            return outcomes.HARM
        if self.crossed("non_efficacy"):
            return outcomes.NON_EFFICACY_INTERIM
        single = plan.efficacy is not None and not plan.group_sequential
        failed = single and history.today("efficacy") is not None and not self.crossed("efficacy")
        after_stage1 = history.halfway is history.today("high_efficacy")
        if self.crossed("high_efficacy") and not (failed and after_stage1):
            return outcomes.HIGH_EFFICACY
        over = math.isfinite(history.last_exit)
        if not plan.group_sequential:
            if failed or (single and self._failed_before()):
                return outcomes.NON_EFFICACY_FINAL
            if single and history.finished("efficacy"):
                waits = not over and not (history.today("efficacy") and not self._has_stage2)
                return CONTINUE if waits else outcomes.EFFICACY
            return outcomes.INCONCLUSIVE if over else CONTINUE
        ended_before = history.finished("efficacy") and not history.today("efficacy")
        if self.crossed("efficacy") or (ended_before and self.crossed_before("efficacy")):
            return outcomes.EFFICACY
        done = history.finished("efficacy") and not any(
            map(self._has_looks_left, history.scheduled)
        )
        return outcomes.INCONCLUSIVE if done else CONTINUE

    @property
    def _has_stage2(self) -> bool:
        return self.plan.horizon() < self.history.trial.follow_up

    def _failed_before(self) -> bool:
        return any(row["met"] is False for rows in self.looks["efficacy"] for row in rows)

    def _has_looks_left(self, name: str) -> bool:
        history, looks = self.history, self.plan.rules[name].looks
        end = history.last_exit if name == "high_efficacy" else history.stage1_end
        if history.finished(name) or math.isfinite(end):
            return False
        same = history.scope(name) == history.scope("efficacy")
        planned = self.setting.planned
        return not (same and looks and looks.fixed and planned and looks.fixed[-1] <= planned[-1])

    @property
    def has_stopped(self) -> bool:
        """Whether today's look ends the testing of efficacy, one way or the other."""
        ends = (look := self.history.today("efficacy")) is not None and look.last
        return self.outcome not in (CONTINUE, STOPPED) or ends

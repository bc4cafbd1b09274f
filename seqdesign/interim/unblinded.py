"""All that a look finds by arm."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import yaml

from seqdesign.interim import estimates
from seqdesign.interim.completion import Completion
from seqdesign.interim.earlier import histories
from seqdesign.interim.evidence import Evidence, Rows, Totals
from seqdesign.interim.history import History
from seqdesign.interim.power import powers
from seqdesign.interim.setup import Setup
from seqdesign.interim.standing import Standing
from seqdesign.interim.verdicts import Row, Verdict
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.split_model import split_model
from seqdesign.planning.table import boundary_table, error_spent
from seqdesign.table import Array, Table
from seqdesign.timescale import TOLERANCE


class Unblinded:
    def __init__(self, setup: Setup) -> None:
        self.setup, self.data, self.scenario = setup, setup.data, setup.scenario
        self.monitoring = self.scenario.monitoring
        self.evidence: Evidence = (
            Rows(Standing(setup.records, self.scenario.trial, self.data), self.monitoring.horizon())
            if setup.records
            else Totals(self.scenario, self.data)
        )
        self.verdicts = [
            Verdict(history, self.name_of(history.arms))
            for history in histories(self.scenario, self.data, self.evidence)
        ]

    def name_of(self, arms: tuple[int, ...]) -> str:
        return " + ".join(self.data.arms[arm] for arm in arms)

    @cached_property
    def estimates(self) -> list[Row]:
        groups = [v.history.arms for v in self.verdicts] + [
            (k,) for k in range(1, len(self.data.arms))
        ]
        return [
            row
            for arms in dict.fromkeys(groups)
            for row in estimates.nominal(self.monitoring, self.evidence, arms, self.name_of(arms))
        ]

    @cached_property
    def adjusted(self) -> list[Row]:
        return [row for verdict in self.verdicts for row in estimates.adjusted(verdict)]

    @cached_property
    def looks(self) -> list[Row]:
        """Every analysis at every look held. Harm has one row: its crossing, or its last test."""
        rows = []
        weeks = (self.evidence.clock.week(look.date) for look in self.data.earlier_looks)
        since = max((week for week in weeks if week < self.evidence.cutoff), default=-math.inf)
        for verdict in self.verdicts:
            rows += [
                row for looks in reversed(verdict.looks.values()) for look in looks for row in look
            ]
            if verdict.harm is not None and len(tested := np.flatnonzero(verdict.harm["tested"])):
                k = np.append(np.flatnonzero(verdict.harm["met"]), tested[-1])[0]
                test = {name: column[k].item() for name, column in verdict.harm.items()}
                rows.append(
                    {"rule": "harm", "arm": verdict.name, "look": int(k - tested[0] + 1)}
                    | {"date": self.evidence.clock.value(test["week"])}
                    | {"today": test["week"] > since + TOLERANCE}
                    | {
                        name: test[name]
                        for name in ("events", "level", "met", "arm_events", "at_least")
                    }
                    | {
                        "control_events": test["events"] - test["arm_events"],
                        "split": test["arm_events"],
                    }
                )
        return rows

    @cached_property
    def power(self) -> list[Row]:
        if not isinstance(self.evidence, Rows):
            return []
        return powers(Completion(self.scenario, self.evidence.standing), self.verdicts)

    @cached_property
    def posterior(self) -> list[Row]:
        return [row for verdict in self.verdicts for row in estimates.posterior(verdict)]

    @cached_property
    def boundaries(self) -> dict[Verdict, dict[str, Table]]:
        names = list(reversed(self.monitoring.rules))
        return {v: {n: t for n in names if (t := self._boundary(v, n))} for v in self.verdicts}

    def boundary_rows(self) -> list[Row]:
        return [
            {"arm": verdict.name} | {c: v[k].item() for c, v in table.items()}
            for verdict, tables in self.boundaries.items()
            for table in tables.values()
            for k in range(table.n_rows)
        ]

    def _boundary(self, verdict: Verdict, name: str) -> Table | None:
        """As in ``seqdesign.boundaries``: at the counts reached, then at those planned."""
        history, rule, held = verdict.history, self.monitoring.rules[name], verdict.looks[name]
        counts = np.array(history.course(name).events, int)
        counts = counts if rule.looks and rule.looks.fixed else counts[: len(held)]
        if not len(counts):
            return None
        step, line = history.plan.step_of(name), history.lines(name).take(np.arange(len(counts)))
        analysed = counts
        if held and step.analyses[0].deciding != step.schedule.counted:
            seen = np.nan_to_num([r[0]["control_events"] + r[0]["arm_events"] for r in held])
            later = counts[len(held) :] * seen[-1] / max(1, counts[len(held) - 1])
            analysed = np.maximum.accumulate(np.append(seen, later)).round().astype(int)
        with np.errstate(all="ignore"):
            factors = self._variance_factors(verdict, name, counts)
            table = boundary_table(step, line, counts, analysed, factors)
            table["cumulative"] = error_spent(verdict.comparison, line, counts)
        return Table(table, held=np.arange(table.n_rows) < len(held))

    def _variance_factors(self, verdict: Verdict, name: str, counts: Array) -> Array:
        """A ratio of risks has its own variance: as it was found, and later as it is expected."""
        step, factors = verdict.plan.step_of(name), np.ones(len(counts))
        analysis = step.analyses[0]
        if step.boundary.on_counts or not analysis.method.kind.is_cumulative:
            return factors
        course = ExpectedCourse(self.scenario, verdict.history.arms[0])
        weeks = course.means.curve(step.schedule.counted).time_of(counts)
        found = [verdict.variance_factor(name, look) for look in verdict.history.held[name]]
        for k, week in enumerate(weeks.tolist()):
            is_known = k < len(found) and math.isfinite(found[k])
            factors[k] = (
                found[k] if is_known else split_model(course, analysis, week).variance_factor
            )
        return factors

    @cached_property
    def is_count_blind(self) -> bool:
        """Whether one count of all arms' events says all that an earlier look's line must."""
        history = self.verdicts[0].history
        looks = [self.monitoring.rules[name].looks for name in history.scheduled]
        one = len({history.scope(name) for name in history.scheduled}) <= 1
        return len(self.verdicts) == 1 and one and not any(k and k.control_events for k in looks)

    def lines(self) -> list[str]:
        """To add to ``earlier_looks`` before the next look. None if no rule held one today."""
        return [
            "- "
            + yaml.safe_dump(
                entry, default_flow_style=True, sort_keys=False, width=math.inf, allow_unicode=True
            ).strip()
            for verdict in self.verdicts
            for entry in self._entries(verdict.history)
        ]

    def _entries(self, history: History) -> Iterator[Row]:
        groups: dict[Any, list[str]] = {}
        for name in history.scheduled:
            if history.today(name):
                groups.setdefault(history.scope(name), []).append(name)
        if not groups and history.today("high_efficacy"):
            groups[None] = ["high_efficacy"]
        elif history.halfway and history.halfway is history.today("high_efficacy"):
            first = next(iter(groups.values()))
            first += ["high_efficacy"] * (not any("high_efficacy" in g for g in groups.values()))
        # Where the count alone says which rules were applied, the line leaves them out.
        looks = [self.monitoring.rules[name].looks for name in history.scheduled]
        plain = self.is_count_blind and not self.data.rules and all(k and k.listed for k in looks)
        plain = plain and (self.monitoring.group_sequential or not self.monitoring.high_efficacy)
        for names in groups.values():
            held = [look for name in names if (look := history.today(name))]
            entry: Row = {"date": self.data.written_cutoff(), "events": held[0].events}
            if len(self.verdicts) > 1:
                entry["arm"] = self.data.arms[history.arms[0]]
            if any(
                (own := self.monitoring.rules[name].looks) and own.control_events for name in names
            ):
                entry["control_events"] = min(look.progress for look in held)
            entry |= {} if plain else {"rules": names}
            yield entry | ({} if self.data.final is None else {"final": self.data.final})

"""All that a look finds by arm."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from seqdesign.interim import adjusted, breakdown, estimates, lines, power_from_totals, repeated
from seqdesign.interim.aggregates import Evidence, GivenEstimate, Totals
from seqdesign.interim.completion import Completion
from seqdesign.interim.earlier import histories, name_of
from seqdesign.interim.evidence import Rows, Scope
from seqdesign.interim.history import History
from seqdesign.interim.meetings import DECISION_OF, Row
from seqdesign.interim.power import powers
from seqdesign.interim.setup import Setup
from seqdesign.interim.standing import Standing
from seqdesign.interim.two_stage import TwoStage
from seqdesign.interim.verdicts import Verdict
from seqdesign.monitoring.outcomes import HARM
from seqdesign.planning.course import ExpectedCourse
from seqdesign.planning.split_model import split_model
from seqdesign.planning.table import boundary_table, error_spent
from seqdesign.table import Array, Table


def _evidence(setup: Setup) -> Evidence:
    scenario, data = setup.scenario, setup.data
    if setup.records:
        return Rows(Standing(setup.records, scenario.trial, data), scenario.monitoring.horizon())
    return GivenEstimate(scenario, data) if data.summary else Totals(scenario, data)


def _is_changed(now: Verdict, then: Verdict) -> bool:
    """Tell whether to hold today's look again would change the verdict that its meeting had."""
    meeting = then.history.meeting_at(then.evidence.cutoff)
    return meeting is not None and meeting.verdict not in ("", now.outcome)


class Unblinded:
    def __init__(self, setup: Setup) -> None:
        self.setup, self.data, self.scenario = setup, setup.data, setup.scenario
        self.monitoring, self.evidence = self.scenario.monitoring, _evidence(setup)
        looks_given = partial(histories, self.scenario, self.data, self.evidence)
        # What the terminal says, a refusal too, must not depend on what earlier reports found.
        unaware = looks_given(setup.archive.without_contents())
        self.is_count_blind = lines.is_count_blind(unaware)
        self.blind_lines = lines.blind_lines(self.data, unaware)
        self.verdicts = self._judged(looks_given(setup.archive) if setup.archive.looks else unaware)
        if any(verdict.history.is_remade for verdict in self.verdicts):
            names = [verdict.name for verdict in self.verdicts if verdict.history.is_remade]
            as_held = self._judged(looks_given(setup.archive, names))
            pairs = zip(self.verdicts, as_held, strict=True)
            if changed := [now.name for now, then in pairs if _is_changed(now, then)]:
                self.verdicts = self._judged(looks_given(setup.archive, changed))

    def _judged(self, found: list[History]) -> list[Verdict]:
        return [Verdict(history, name_of(self.data, history.arms)) for history in found]

    def lines(self) -> list[str]:
        """Give the lines to add to ``earlier_looks``. There are none if no look was held today."""
        return lines.closed_lines(self.data, self.verdicts)

    @property
    def outcomes(self) -> list[Row]:
        rows = []
        for verdict in self.verdicts:
            ending = verdict.history.ending
            rows.append(
                {"arm": verdict.name, "outcome": verdict.outcome}
                | {
                    "decision": DECISION_OF.get(verdict.outcome, ""),
                    "decided_earlier": bool(ending) or verdict.history.is_remade,
                }
                | {"decided_on": self.evidence.clock.value(ending.week) if ending else ""}
            )
        return rows

    @cached_property
    def estimates(self) -> list[Row]:
        groups = [v.history.arms for v in self.verdicts]
        if not isinstance(self.evidence, GivenEstimate):
            groups += [(arm,) for arm in range(1, len(self.data.arms))]
        rows = []
        for arms in dict.fromkeys(groups):
            name = name_of(self.data, arms)
            is_tested = any(verdict.name == name for verdict in self.verdicts)
            own = estimates.nominal(self.monitoring, self.evidence, arms, name)
            rows += [row | {"primary": row["primary"] and is_tested} for row in own]
        return rows

    @cached_property
    def adjusted(self) -> list[Row]:
        return [row for verdict in self.verdicts for row in adjusted.adjusted(verdict)]

    @cached_property
    def repeated(self) -> list[Row]:
        return [row for verdict in self.verdicts for row in repeated.repeated(verdict)]

    @cached_property
    def subgroups(self) -> list[Row]:
        return self._broken_down(partial(breakdown.subgroups, self.monitoring))

    @cached_property
    def kinds(self) -> list[Row]:
        return self._broken_down(partial(breakdown.kinds, self.monitoring))

    @cached_property
    def periods(self) -> list[Row]:
        return self._broken_down(partial(breakdown.periods, self.data.periods))

    @cached_property
    def cumulative(self) -> list[Row]:
        return self._broken_down(partial(breakdown.cumulative, self.monitoring))

    def _broken_down(self, rows_of: Callable[[Rows, Scope, str], Iterator[Row]]) -> list[Row]:
        """Analyse the primary cohort of each comparison, if the data have rows."""
        rows: list[Row] = []
        if isinstance(self.evidence, Rows):
            for verdict in self.verdicts:
                scope = estimates.primary_scope(
                    self.monitoring, self.evidence, verdict.history.arms
                )
                rows += rows_of(self.evidence, scope, verdict.name)
        return rows

    @cached_property
    def two_stage(self) -> TwoStage | None:
        if not isinstance(self.evidence, Rows):
            return None
        harmed = set()
        for verdict in self.verdicts:
            ending = verdict.history.ending
            if (ending.outcome if ending else verdict.outcome) == HARM:
                harmed |= set(verdict.history.arms)
        return TwoStage(self.scenario, self.data, self.evidence, harmed)

    @cached_property
    def looks(self) -> list[Row]:
        """Every analysis at every look held. Harm has one row: its crossing, or its last test."""
        rows = []
        for verdict in self.verdicts:
            for looks in reversed(verdict.looks.values()):
                rows += [row for look in looks for row in look]
            rows += self._harm_rows(verdict)
        return rows

    def _harm_rows(self, verdict: Verdict) -> list[Row]:
        table = verdict.harm
        if table is None or not len(tested := np.flatnonzero(table["tested"])):
            return []
        position = np.append(np.flatnonzero(table["met"]), tested[-1])[0]
        test = {name: column[position].item() for name, column in table.items()}
        row = {"rule": "harm", "arm": verdict.name, "look": int(position - tested[0] + 1)}
        row |= {"date": self.evidence.clock.value(test["week"]), "today": test["new"]}
        row |= {name: test[name] for name in ("events", "level", "met", "arm_events", "at_least")}
        split = {"control_events": test["events"] - test["arm_events"], "split": test["arm_events"]}
        return [row | split]

    @cached_property
    def power(self) -> list[Row]:
        if not isinstance(self.evidence, Rows):
            return list(power_from_totals.powers(self.scenario, self.data, self.verdicts))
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
        if history.ending or not (rule.looks and rule.looks.fixed):
            counts = counts[: len(held)]
        if not len(counts):
            return None
        step, line = history.plan.step_of(name), history.lines(name).take(np.arange(len(counts)))
        analysed = counts
        if held and step.analyses[0].deciding != step.schedule.counted:
            seen = np.nan_to_num([rows[0]["analysed"] for rows in held])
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

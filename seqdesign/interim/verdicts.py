"""What the plan says at the looks that were held, by the engine's own tests and lines."""

import math
from functools import cached_property

import numpy as np

from seqdesign.inference.binomial import harm_crossings
from seqdesign.interim.aggregates import Totals
from seqdesign.interim.harm import harm_tests
from seqdesign.interim.history import History, Look
from seqdesign.interim.meetings import CONTINUE, DECISION_OF, STOPPED, Row
from seqdesign.monitoring.case_splits import nominal_levels
from seqdesign.monitoring.conditions import CONDITIONS, crosses
from seqdesign.monitoring.plan import Analysis, Step
from seqdesign.monitoring.schedules import HalfwayThroughStage2
from seqdesign.spec import limits
from seqdesign.table import Table

ESTIMATES = ("control_events", "arm_events", "ve", "lower", "upper", "z")

_AS_HELD = (*ESTIMATES, "split", "level", "met")


class Verdict:
    """Of one comparison with the control."""

    def __init__(self, history: History, name: str) -> None:
        self.history, self.name = history, name
        self.monitoring, self.evidence = history.monitoring, history.evidence
        self.plan, self.comparison = history.plan, history.comparison

    @cached_property
    def looks(self) -> dict[str, list[list[Row]]]:
        """By rule, look and analysis, on today's data. ``held_*`` is what a meeting saw then."""
        found: dict[str, list[list[Row]]] = {}
        for name, held in self.history.held.items():
            analyses = self.plan.step_of(name).analyses
            lines = [self.lines(name, analysis) if held else Table() for analysis in analyses]
            found[name] = [
                [
                    self.row(name, k, look, analysis, line.row(k)) | self._as_held(name, look, n)
                    for n, (analysis, line) in enumerate(zip(analyses, lines, strict=True))
                ]
                for k, look in enumerate(held)
            ]
        return found

    def _as_held(self, name: str, look: Look, position: int) -> Row:
        """Give what is known of one analysis of an earlier look, as it was held."""
        held: Row = dict.fromkeys(_AS_HELD, math.nan) | {"met": None}
        if (meeting := self.history.meeting_at(look.week)) is None:
            return {f"held_{column}": value for column, value in held.items()} | {"decision": ""}
        if position < len(rows := meeting.rows_of(name)):
            held |= {column: rows[position].get(column, math.nan) for column in _AS_HELD}
        if held["met"] is None and meeting.crossed(name):
            held["met"] = True
        found = {f"held_{column}": value for column, value in held.items()}
        return found | {"decision": DECISION_OF[meeting.outcome]}

    def lines(self, name: str, analysis: Analysis) -> Table:
        if analysis.boundary is self.plan.step_of(name).boundary:
            return self.history.lines(name)
        return analysis.boundary.table(self.history.criterion_looks(analysis))

    def row(self, name: str, position: int, look: Look, analysis: Analysis, line: Row) -> Row:
        history, null_ve = self.history, self.comparison.efficacy.ve
        scope = history.scope(name, analysis.cohort)
        level, split = float(line["level"]), self.evidence.split(history.scope(name), look.week)
        found = self.evidence.estimate(scope, analysis.method, look.week, level, null_ve)
        seen: Row = {column: found[column] if found else math.nan for column in ESTIMATES}
        seen["events"] = found["events"] if found else math.nan
        counted = self.evidence.count(history.scope(name), look.week)
        seen["split"] = split[1] if split and sum(split) else math.nan
        if "at_most" in line:
            level = float(nominal_levels(self.comparison, Table.of(**line), np.array(look.events)))
        own_z, own_null = seen["z"], float(line.get("lower_above", null_ve))
        if analysis.boundary.section == "also" and "lower_above" not in line:
            own_z = math.nan  # the criterion has no test
        elif found and own_null != null_ve:
            at_own = self.evidence.estimate(scope, analysis.method, look.week, level, own_null)
            own_z = at_own["z"] if at_own else math.nan
        return {
            "rule": name,
            "arm": self.name,
            "look": position + 1,
            "date": self.evidence.clock.value(look.week),
            "events": look.events,
            "level": level,
            "met": bool(crosses(line, seen)) if found else None,
            "today": look is history.today(name),
            "cohort": analysis.cohort,
            "estimand": "rate" if isinstance(self.evidence, Totals) else analysis.method.estimand,
            **{column: seen[column] for column in (*ESTIMATES, "split")},
            "z_at_own_null": own_z,
            "interval_level": float(line["level"]),
            "events_now": math.nan if counted is None else counted,
            "analysed": seen["events"],
            "at_risk": found["at_risk"] if found and math.isfinite(found["at_risk"]) else math.nan,
            **{column: float(line[column]) for column in CONDITIONS if column in line},
        }

    def variance_factor(self, name: str, look: Look) -> float:
        """Give the variance of a look's first analysis, over the 1/d₀ + 1/d₁ of its split."""
        analysis = self.plan.step_of(name).analyses[0]
        scope = self.history.scope(name, analysis.cohort)
        found = self.evidence.estimate(scope, analysis.method, look.week, 0.025, 0.0)
        if not (found and found["control_events"] and found["arm_events"]):
            return math.nan
        return float(found["variance"] / (1 / found["control_events"] + 1 / found["arm_events"]))

    def today(self, name: str) -> list[Row]:
        return self.looks[name][-1] if self.history.today(name) else []

    def crossed(self, name: str) -> bool:
        """Whether today's look meets the rule in every analysis."""
        return bool(rows := self.today(name)) and all(row["met"] for row in rows)

    def held_back_by(self) -> list[str]:
        """Name the cohorts whose criteria fail today, if the main efficacy test is passed."""
        main, *further = self.today("efficacy") or [{"met": False}]
        return [row["cohort"] for row in further if not row["met"]] if main["met"] else []

    def crossed_before(self, name: str) -> list[int]:
        """List the earlier looks that today's data would have crossed."""
        earlier = (rows for rows in self.looks.get(name, []) if not rows[0]["today"])
        return [rows[0]["look"] for rows in earlier if all(row["met"] for row in rows)]

    @cached_property
    def harm(self) -> Table | None:
        return harm_tests(self.history)

    @property
    def harm_untested(self) -> Row | None:
        """Today's count and split, if they are past the cases at which harm is tested."""
        if self.harm is None or not self.harm.n_rows or self.harm["met"].any():
            return None
        if self.history.ending or self.history.stopped:
            return None
        assert self.monitoring.harm
        row = self.harm.row(-1)
        if row["tested"] or row["events"] < self.monitoring.harm.first_event:
            return None
        return {**row, "extreme": row["arm_events"] >= row["at_least"]}

    @property
    def harm_error(self) -> float:
        """A safe arm's chance of crossing at some event that has been tested."""
        assert self.harm is not None and self.plan.harm
        last = min(self.harm["events"][self.harm["tested"]].max(initial=0), limits.EXACT_EVENTS)
        first, level = self.plan.harm.schedule.first, self.plan.harm.boundary.level
        return sum(harm_crossings(first, int(last), self.comparison.share, level).values())

    @cached_property
    def harm_row(self) -> Row | None:
        """Give the test that stops the arm today; or else the first crossing; or the last test."""
        if self.harm is None or not self.harm["tested"].any():
            return None
        for rows in (self.harm["met"] & self.harm["new"], self.harm["met"]):
            if rows.any():
                return self.harm.take(rows).row(0)
        return self.harm.take(self.harm["tested"]).row(-1)

    @cached_property
    def outcome(self) -> str:
        """As ``monitor`` names it, or ``CONTINUE`` or ``STOPPED``. An earlier decision stands."""
        history, ending = self.history, self.history.ending
        if history.stopped and not (ending and ending.source == "given"):
            return STOPPED
        if ending:
            return ending.outcome
        harm = np.full(1, np.inf)
        if self.harm_row and self.harm_row["met"] and self.harm_row["new"]:
            harm[0] = self.harm_row["week"]
        stops = [np.full(1, self._stop_time(step)) for step in self.plan.steps]
        end = np.full(1, self.evidence.cutoff if self._is_over else np.inf)
        decision = self.plan.decide(harm, stops, end)
        return str(decision.outcome[0]) if np.isfinite(decision.time[0]) else CONTINUE

    def _stop_time(self, step: Step) -> float:
        """Give the week at which a step stops the arm, or infinity.

        An arm that went on after an earlier look was not stopped by it, unless it was the last.
        """
        history, name = self.history, step.rule
        if name == "efficacy" and history.finished(name) and not history.today(name):
            week = history.held[name][-1].week
            meeting = history.meeting_at(week)
            crossed = meeting.crossed(name) if meeting else None
            return week if crossed is not None and step.stops(np.array(crossed)) else math.inf
        look, in_stage2 = history.today(name), isinstance(step.schedule, HalfwayThroughStage2)
        if look is None or (name == "high_efficacy" and (look is history.halfway) != in_stage2):
            return math.inf
        return look.week if step.stops(np.array(self.crossed(name))) else math.inf

    @property
    def _is_over(self) -> bool:
        """Whether an arm that nothing has stopped is now decided."""
        history = self.history
        follow_up_is_over = math.isfinite(history.last_exit)
        if not self.monitoring.efficacy:
            return follow_up_is_over
        if not history.finished("efficacy"):
            return False
        if self.plan.ends_at_last_look:
            return not history.goes_on_after_last_test
        return follow_up_is_over or not history.goes_on_after_last_test

    @property
    def has_ended(self) -> bool:
        """Whether the testing of efficacy has ended, today or before, one way or the other."""
        history = self.history
        is_finished = bool(self.monitoring.efficacy) and history.finished("efficacy")
        return bool(history.ending) or is_finished or self.outcome not in (CONTINUE, STOPPED)

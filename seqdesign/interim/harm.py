"""The harm test of a real trial, case by case."""

import math

import numpy as np

from seqdesign.interim.evidence import Rows
from seqdesign.interim.history import History
from seqdesign.table import Table
from seqdesign.timescale import TOLERANCE


def harm_tests(history: History) -> Table | None:
    """Give a row for each event so far; from totals, only for the last. None if it is not known.

    A test is ``new`` unless an earlier meeting made it. Only a new one can stop the arm.
    """
    rule, harm, evidence = history.monitoring.harm, history.plan.harm, history.evidence
    if not (rule and harm and evidence.holds(harm.schedule.counted.cohort)):
        return None
    scope = history.scope("harm", rule.counted_in)
    if isinstance(evidence, Rows):
        events = evidence.events(scope)
        table = Table(events=events.count, week=events.time)
        table["arm_events"] = events.running_total(events.arm > 0)
    else:
        control, arm = evidence.split(scope, evidence.cutoff) or (0, 0)
        table = Table.of(events=[control + arm], week=evidence.cutoff, arm_events=arm)
    futility = history.held.get("non_efficacy")
    first_look = np.full(1, futility[0].week if futility else np.inf)
    end = math.inf
    if history.ending or history.stopped:
        end = history.meetings[-1].week if history.meetings else -1.0
    [last] = harm.schedule.last_tested(history.timeline, first_look, np.full(1, end))
    tested = (table["events"] >= harm.schedule.first) & (table["events"] <= last)
    least, level = harm.boundary.least_in_arm(table["events"]), harm.boundary.level
    table.update(tested=tested, at_least=least, level=np.full(table.n_rows, level))
    table["met"] = tested & (table["arm_events"] >= least)
    return Table(table, new=_is_new(history, table))


def _is_new(history: History, table: Table) -> np.ndarray:
    """Mark the cases since the last meeting, and those beyond the count that it tested."""
    if history.ending or history.stopped:
        return np.zeros(table.n_rows, bool)
    if not history.meetings:
        return np.ones(table.n_rows, bool)
    latest, tested = history.meetings[-1], math.inf
    if not history.held.get("non_efficacy") or history.held["non_efficacy"][0].week > latest.week:
        tested = min((r["events"] for r in latest.rows_of("harm") if not r["met"]), default=tested)
    return (table["week"] > latest.week + TOLERANCE) | (table["events"] > tested)

"""Find what was decided at an earlier meeting. Today's data take no part in this.

It is the ``decision`` in the study file; or else the verdict in the meeting's closed folder; or
else that of the split given. Failing all three, an interim look was followed by going on.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seqdesign.interim.clock import folder_name
from seqdesign.interim.history import History
from seqdesign.interim.meetings import CONTINUE, DECISION_OF, Meeting, Row
from seqdesign.interim.stored import Archive, StoredLook
from seqdesign.monitoring import outcomes
from seqdesign.monitoring.case_splits import crossing_counts
from seqdesign.spec.data import EarlierLook
from seqdesign.spec.faults import Fault, StudyError

# A test on estimates needs those at risk, whom a split does not give. So it is tried at these
# multiples of their planned ratio.
_IMBALANCES = np.array([[0.97], [1.03]])
_OUTCOME_OF = {decision: outcome for outcome, decision in reversed(DECISION_OF.items())}


class ListedLook(NamedTuple):
    """A line of ``data.earlier_looks``."""

    key: str
    look: EarlierLook


def meeting_of(
    history: History, name: str, week: float, entries: list[ListedLook], archive: Archive
) -> Meeting:
    """Settle the meeting whose looks ``history`` has just held, for the comparison of that name."""
    key, folder = entries[0].key, folder_name(entries[0].look.date)
    if stored := _versions_seen(archive.looks.get(folder, []), name, entries):
        verdict = stored[0].outcomes[name.casefold()]
        others = (look.outcomes.get(name.casefold(), verdict) for look in archive.looks[folder])
        rival = next((other for other in others if other != verdict), "")
        meeting = Meeting(key, week, verdict, "record", stored[0].rows_of(name), verdict, rival)
    else:
        meeting = _by_split(history, week, entries)
    if given := _decision_given(entries):
        meeting = replace(meeting, outcome=_outcome(history, week, given), source="given")
    look = history.at("efficacy", week)
    if not (look and look.last) or meeting.ends_arm or meeting.crossed("efficacy") is not None:
        return meeting
    # To go on after the one test of Stage 1 is to have passed it. Otherwise it says nothing.
    says_enough = given and (history.has_stage2 or history.monitoring.group_sequential)
    if says_enough or folder in archive.looks:
        return meeting
    failed = "inconclusive" if history.monitoring.group_sequential else "non_efficacy"
    choices = f"decision: efficacy or decision: {failed}"
    if history.has_stage2 and not history.monitoring.group_sequential:
        choices = "decision: continue if it was passed, and decision: non_efficacy if not"
    advice = (
        f"is needed. This was the last efficacy test, and results/ has no intact closed report for "
        f"{folder}. Today's data cannot decide it again, so write {choices}. If it was not the "
        "last, add final: false."
    )
    raise StudyError([Fault(f"{key}.decision", advice)])


def _versions_seen(
    versions: list[StoredLook], name: str, entries: list[ListedLook]
) -> list[StoredLook]:
    """List the reports that the meeting may have seen, going by the line's count and decision."""
    found = [look for look in versions if name.casefold() in look.outcomes]

    def has_counts(look: StoredLook) -> bool:
        counts = {row["events"] for row in look.rows_of(name) if row["rule"] != "harm"}
        return all(entry.look.events in counts for entry in entries)

    found = list(filter(has_counts, found)) or found
    decisions = {entry.look.decision for entry in entries}
    return [k for k in found if DECISION_OF[k.outcomes[name.casefold()]] in decisions] or found


def _decision_given(entries: list[ListedLook]) -> ListedLook | None:
    given = [entry for entry in entries if entry.look.decision]
    if len({entry.look.decision for entry in given}) > 1:
        advice = f"differs from that of {given[0].key}, on the same date. Give it once."
        raise StudyError([Fault(f"{given[-1].key}.decision", advice)])
    return given[0] if given else None


def _outcome(history: History, week: float, entry: ListedLook) -> str:
    assert entry.look.decision
    is_one_test = history.at("efficacy", week) and not history.monitoring.group_sequential
    if entry.look.decision == "non_efficacy" and is_one_test:
        return outcomes.NON_EFFICACY_FINAL
    return _OUTCOME_OF[entry.look.decision]


def _by_split(history: History, week: float, entries: list[ListedLook]) -> Meeting:
    rows = [row for _, look in entries for row in _rows_of_split(history, week, look)]
    meeting = Meeting(entries[0].key, week, CONTINUE, "assumed", rows)
    plan, never = history.plan, np.full(1, np.inf)

    def stop(rule: str, stops_if: bool = True) -> np.ndarray:
        return np.full(1, week) if meeting.crossed(rule) == stops_if else never

    stops = [stop(step.rule, step.stops_if_crossed) for step in plan.steps]
    is_known = meeting.crossed("efficacy") is not None
    is_over = is_known and history.finished("efficacy") and not history.goes_on_after_last_test
    decision = plan.decide(stop("harm"), stops, np.full(1, week) if is_over else never)
    if np.isfinite(decision.time[0]):
        outcome = str(decision.outcome[0])
        return replace(meeting, outcome=outcome, verdict=outcome, source="split")
    if rows and all(row["met"] is not None for row in rows):
        return replace(meeting, verdict=CONTINUE, source="split")
    return meeting


def _rows_of_split(history: History, week: float, look: EarlierLook) -> list[Row]:
    """Apply the rules that the line's split is of. ``met`` is None where it cannot tell."""
    if look.control_events is None:
        return []
    in_arm, rows = look.events - look.control_events, []
    known = {"events": look.events, "control_events": look.control_events, "arm_events": in_arm}
    named = [name for name in history.scheduled if name in (look.rules or history.scheduled)]
    counted = history.scope(named[0]) if named else None
    for name in history.held:
        held = history.at(name, week)
        if held is None or history.scope(name) != counted or held.events != look.events:
            continue
        step, line = (
            history.plan.step_of(name),
            history.lines(name).row(len(history.held[name]) - 1),
        )
        if step.analyses[0].deciding != step.schedule.counted:
            continue
        if step.analyses[0].method.kind.is_cumulative and not step.boundary.on_counts:
            met = None
        else:
            crossing = crossing_counts(history.comparison, line, look.events, _IMBALANCES)
            answers = set(np.ravel(crossing[..., in_arm]).tolist())
            met = answers.pop() if len(answers) == 1 else None
        if met and len(step.analyses) > 1:  # the others must be crossed too
            met = None
        rows.append({"rule": name, "split": in_arm, "met": met, "level": math.nan, **known})
    rule, harm = history.monitoring.harm, history.plan.harm
    if rule and harm and counted in (None, history.scope("harm", rule.counted_in)):
        futility = history.held.get("non_efficacy")
        is_running = not futility or futility[0].week >= week
        if rule.first_event <= look.events and (
            is_running if harm.schedule.until else look.events <= harm.schedule.last
        ):
            least = harm.boundary.least_in_arm(np.array([look.events]))[0]
            rows.append({"rule": "harm", "split": in_arm, "met": bool(in_arm >= least), **known})
    return rows

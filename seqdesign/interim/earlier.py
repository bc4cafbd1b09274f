"""Hold the looks that the study lists, as they were held, and then today's."""

from collections.abc import Collection
from itertools import groupby

from seqdesign.interim.aggregates import Evidence
from seqdesign.interim.clock import folder_name
from seqdesign.interim.decisions import ListedLook, meeting_of
from seqdesign.interim.harm import harm_tests
from seqdesign.interim.history import History
from seqdesign.interim.stored import Archive
from seqdesign.spec.data import Data, EarlierLook
from seqdesign.spec.faults import Fault, StudyError
from seqdesign.spec.scenario import Scenario


def name_of(data: Data, arms: tuple[int, ...]) -> str:
    return " + ".join(data.arms[arm] for arm in arms)


def histories(
    scenario: Scenario,
    data: Data,
    evidence: Evidence,
    archive: Archive,
    settled: Collection[str] = (),
) -> list[History]:
    """Give the looks of each comparison, through today's or the one at which it was decided.

    A line with today's date is today's own, and the look is held again. It is not if the line has
    a decision that ends the arm, or for the comparisons that are ``settled`` by their record.
    """
    plan, cutoff = scenario.monitoring, evidence.cutoff
    found = [History(scenario, evidence, arms) for arms in plan.comparisons(len(data.arms) - 1)]
    entries = [
        ListedLook(f"data.earlier_looks[{k}]", e) for k, e in enumerate(data.earlier_looks, 1)
    ]
    _check_entries(scenario, data, entries, several=len(found) > 1)

    def week_of(entry: ListedLook) -> float:
        return evidence.clock.week(entry.look.date)

    for history in found:
        name, names = name_of(data, history.arms), {data.arms[arm] for arm in history.arms}
        own = [entry for entry in entries if entry.look.arm in {None, *names}]
        for week, lines in groupby(sorted(own, key=week_of), week_of):
            group = list(lines)
            if week >= cutoff:
                stored = archive.looks.get(folder_name(group[0].look.date), [])
                history.is_remade = any(name.casefold() in look.outcomes for look in stored)
            is_decided = any(look.decision not in (None, "continue") for _, look in group)
            if history.ending or (week >= cutoff and not (is_decided or name in settled)):
                break
            given = _hold_earlier(history, week, group)
            history.meetings.append(meeting := meeting_of(history, name, week, group, archive))
            for rule in history.held.keys() - given:
                if (look := history.at(rule, week)) and (recorded := meeting.rows_of(rule)):
                    count = int(recorded[0]["events"])
                    look.progress = count if look.progress == look.events else look.progress
                    look.events = count
        history.stopped = names <= {*data.stopped}
    going = [
        history
        for history in found
        if not (history.stopped or history.ending or history.meeting_at(cutoff))
    ]
    today = [history.candidates(cutoff, data.final) for history in going]
    early = not any(h.due(cutoff, looks) for h, looks in zip(going, today, strict=True))
    if len(found) > 1:  # a meeting about one arm's harm is no early look at the others
        tests = [table for history in going if (table := harm_tests(history))]
        since = max((week for e in entries if (week := week_of(e)) < cutoff), default=-1.0)
        early &= not any(since < min(t["week"][t["met"]], default=-1.0) for t in tests)
    for history, looks in zip(going, today, strict=True):
        history.hold(cutoff, looks, data.rules, early, "data")
    return found


def _hold_earlier(history: History, week: float, entries: list[ListedLook]) -> set[str]:
    """Hold one meeting's looks, and name the rules whose counts its lines give.

    A rule that counts other events takes its count from today's data, until the record is read.
    """
    given: dict[str, EarlierLook] = {}
    for key, look in entries:
        names = [name for name in history.scheduled if name in (look.rules or history.scheduled)]
        for name in names:
            if name in given:
                raise StudyError([Fault(key, "repeats the date of another look. Keep one.")])
            if history.scope(name) == history.scope(names[0]):
                given[name] = look
    listed = [look.rules for _, look in entries]
    rules = {name for names in listed for name in names or ()} if all(listed) else None
    final = next((look.final for _, look in entries if look.final is not None), None)
    found = history.candidates(week, final, given)
    history.hold(week, found, rules, not history.due(week, found), entries[0].key)
    return set(given)


def _check_entries(
    scenario: Scenario, data: Data, entries: list[ListedLook], several: bool
) -> None:
    plan, faults = scenario.monitoring, []
    by_control = {
        name for name, rule in plan.rules.items() if rule.looks and rule.looks.control_events
    }
    for key, rules in (("data", data.rules), *((key, look.rules) for key, look in entries)):
        for name in (name for name in rules or () if not getattr(plan, name)):
            faults.append(Fault(f"{key}.rules", f"names {name}, which the plan lacks. Remove it."))
    for key, look in entries:
        if several and look.arm is None:
            advice = "is missing. Each arm has its own count, so give a line for each."
            faults.append(Fault(f"{key}.arm", advice))
        if look.control_events is None and by_control & set(look.rules or by_control):
            faults.append(Fault(f"{key}.control_events", "is missing. The plan counts those."))
    if faults:
        raise StudyError(faults)

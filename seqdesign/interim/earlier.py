"""Hold the looks that the study lists, as they were held, and then today's."""

from itertools import groupby
from typing import NamedTuple

from seqdesign.interim.evidence import Evidence
from seqdesign.interim.history import History
from seqdesign.spec.data import Data, EarlierLook
from seqdesign.spec.faults import Fault, StudyError
from seqdesign.spec.scenario import Scenario


class _Entry(NamedTuple):
    key: str
    look: EarlierLook


def histories(scenario: Scenario, data: Data, evidence: Evidence) -> list[History]:
    """Of each comparison, through today's look."""
    plan, cutoff = scenario.monitoring, evidence.cutoff
    found = [History(scenario, evidence, arms) for arms in plan.comparisons(len(data.arms) - 1)]
    entries = [_Entry(f"data.earlier_looks[{k}]", e) for k, e in enumerate(data.earlier_looks, 1)]
    _check_entries(scenario, data, entries, several=len(found) > 1)

    def week_of(entry: _Entry) -> float:
        return evidence.clock.week(entry.look.date)

    for history in found:
        names = {None, *(data.arms[arm] for arm in history.arms)}
        # An entry with today's date is today's own line, added before the look was made again.
        own = [e for e in entries if e.look.arm in names and week_of(e) < cutoff]
        for week, group in groupby(sorted(own, key=week_of), week_of):
            _hold_earlier(history, week, list(group))
    going = [h for h in found if not {data.arms[arm] for arm in h.arms} <= {*data.stopped}]
    today = [history.candidates(cutoff, data.final) for history in going]
    early = not any(h.due(cutoff, looks) for h, looks in zip(going, today, strict=True))
    if len(found) > 1:  # a meeting about one arm's harm is no early look at the others
        since = max((week for e in entries if (week := week_of(e)) < cutoff), default=-1.0)
        tests = [table for history in going if (table := history.harm_tests())]
        early &= not any(since < min(t["week"][t["met"]], default=-1.0) for t in tests)
    for history, looks in zip(going, today, strict=True):
        history.hold(cutoff, looks, data.rules, early, "data")
    for history in found:
        history.stopped = history not in going
    return found


def _hold_earlier(history: History, week: float, entries: list[_Entry]) -> None:
    """A rule that counts other events than its line does takes its count from the data."""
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


def _check_entries(scenario: Scenario, data: Data, entries: list[_Entry], several: bool) -> None:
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

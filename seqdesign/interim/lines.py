"""Write today's look as lines for ``data.earlier_looks``."""

import math
from collections.abc import Iterator
from typing import Any

import yaml

from seqdesign.interim.history import History
from seqdesign.interim.meetings import CONTINUE, DECISION_OF, Row
from seqdesign.interim.verdicts import Verdict
from seqdesign.monitoring.outcomes import HARM
from seqdesign.spec.data import Data


def is_count_blind(histories: list[History]) -> bool:
    """Tell whether one count of all arms' events says all that a line must."""
    history = histories[0]
    looks = [history.monitoring.rules[name].looks for name in history.scheduled]
    one = len({history.scope(name) for name in history.scheduled}) <= 1
    return len(histories) == 1 and one and not any(k and k.control_events for k in looks)


def blind_lines(data: Data, histories: list[History]) -> list[str]:
    """Give the lines without their decisions. There are none if today's look is listed already."""
    if any(look.date == data.cutoff for look in data.earlier_looks):
        return []
    return [
        _written(entry) for history in histories for entry in _entries(data, history, histories)
    ]


def closed_lines(data: Data, verdicts: list[Verdict]) -> list[str]:
    """Give the lines with each decision that would not be taken for granted."""
    lines: list[str] = []
    histories = [verdict.history for verdict in verdicts]
    for verdict in verdicts:
        history = verdict.history
        if history.ending or history.stopped or history.is_remade:
            continue
        entries = list(_entries(data, history, histories))
        if not entries and verdict.outcome == HARM and verdict.harm is not None:
            entry = {"date": data.written_cutoff(), "events": int(verdict.harm["events"][-1])}
            entries = [entry | _arm(data, history, histories) | {"rules": ["harm"]}]
        look = history.today("efficacy")
        has_split = any("control_events" in entry for entry in entries)
        if entries and (verdict.outcome != CONTINUE or has_split or (look and look.last)):
            entries[0]["decision"] = DECISION_OF[verdict.outcome]
        lines += map(_written, entries)
    return lines


def _written(entry: Row) -> str:
    text = yaml.safe_dump(
        entry, default_flow_style=True, sort_keys=False, width=math.inf, allow_unicode=True
    )
    return f"- {text.strip()}"


def _arm(data: Data, history: History, histories: list[History]) -> Row:
    return {"arm": data.arms[history.arms[0]]} if len(histories) > 1 else {}


def _entries(data: Data, history: History, histories: list[History]) -> Iterator[Row]:
    plan, groups = history.monitoring, _rules_by_count(history)
    # Where the count alone says which rules were applied, the line leaves them out.
    looks = [plan.rules[name].looks for name in history.scheduled]
    plain = is_count_blind(histories) and not data.rules and all(k and k.listed for k in looks)
    plain = plain and (plan.group_sequential or not plan.high_efficacy)
    for names in groups:
        held = [look for name in names if (look := history.today(name))]
        entry: Row = {"date": data.written_cutoff(), "events": held[0].events}
        entry |= _arm(data, history, histories)
        if any((own := plan.rules[name].looks) and own.control_events for name in names):
            entry["control_events"] = min(look.progress for look in held)
        if not plain:
            entry["rules"] = names
        if data.final is not None:
            entry["final"] = data.final
        yield entry


def _rules_by_count(history: History) -> list[list[str]]:
    """Group today's rules by the events that they count."""
    groups: dict[Any, list[str]] = {}
    for name in history.scheduled:
        if history.today(name):
            groups.setdefault(history.scope(name), []).append(name)
    found = list(groups.values())
    if not found and history.today("high_efficacy"):
        return [["high_efficacy"]]
    is_halfway = history.halfway and history.halfway is history.today("high_efficacy")
    if is_halfway and not any("high_efficacy" in names for names in found):
        found[0].append("high_efficacy")
    return found

"""What keeps an arm from succeeding, although its main test has the power."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy.special import pdtrc

from seqdesign.audit.note import Note
from seqdesign.inference.binomial import active_share
from seqdesign.monitoring.boundaries.kinds import criterion_line
from seqdesign.planning.chances import Course, courses_of, crossing_chances, shares_of
from seqdesign.planning.outlook import Outlook
from seqdesign.table import Table
from seqdesign.wording import percent, plural

_POWERED, _HARDLY = 0.5, 0.25


def of_scenarios(outlooks: Iterable[tuple[int, Outlook]]) -> Iterator[tuple[Note, list[int]]]:
    """Those that stand in every scenario with the power, since a grid may hold some on purpose."""
    standing: dict[str, tuple[Note, list[int]]] | None = None
    for index, outlook in outlooks:
        if (found := _obstacles(outlook)) is None:
            continue
        if standing is None:
            standing = {note.key: (note, [index]) for note in found}
        standing = {note.key: standing[note.key] for note in found if note.key in standing}
        if not standing:
            return
    yield from (standing or {}).values()


def _obstacles(outlook: Outlook) -> list[Note] | None:
    """None if the main test alone would seldom succeed."""
    plan, setting, rule = outlook.plan, outlook.setting, outlook.plan.efficacy
    if rule is None or not math.isfinite(outlook.estimand):
        return None
    courses, shares = courses_of(outlook), shares_of(outlook)
    whole = courses["efficacy"]
    main = Course(whole.events, Table({k: v for k, v in whole.line.items() if k != "ve_at_least"}))

    def success(**others: Course) -> float:
        return crossing_chances(setting, {"efficacy": main} | others, shares)["efficacy"].sum()

    if (power := success()) < _POWERED:
        return None
    notes, alone = [], f"the main test alone would succeed in {percent(power, 0)} of trials"
    if rule.min_ve is not None and (left := success(efficacy=whole)) < _HARDLY * power:
        text = f"leaves a power of {percent(left, 0)}, where {alone}. Lower it, or check its scale."
        notes.append(Note("monitoring.efficacy.min_ve", text))
    futility = courses.get("non_efficacy")
    if futility and plan.non_efficacy and (left := success(non_efficacy=futility)) < 0.5 * power:
        text = (
            f"stops so many effective arms that the power is about {percent(left, 0)}, where "
            f"{alone}. Loosen it, and check that it is on the scale of VE, or of the active arm's "
            "events."
        )
        notes.append(Note(f"monitoring.non_efficacy.{plan.non_efficacy.boundary}", text))
    further = [("also", also.cohort, criterion_line(also)) for also in rule.also]
    if not plan.on_counts(rule):
        further += [("cohorts", name, main.line.row(-1)) for name in rule.cohorts[1:]]
    for key, cohort, line in further:
        events, chance = _meeting(outlook, cohort, line)
        if chance < _HARDLY:
            text = (
                f"at the last test {cohort} holds about {plural(events, 'event')}, and meets its "
                f"criterion in about {percent(chance, 0)} of trials. Success needs that, though "
                f"{alone}. Loosen it, plan more events, or move it to analyses.power.cohorts."
            )
            notes.append(Note(f"monitoring.efficacy.{key}", text))
    return notes


def _meeting(outlook: Outlook, cohort: str, line: Mapping[str, Any]) -> tuple[int, float]:
    """A cohort's events at the last test, and its chance of then meeting a line."""
    week, looks, plan = outlook.last_week, outlook.setting.efficacy.looks, outlook.plan
    events, ve = round(outlook.events(cohort, week)), outlook.true_ve("cox", cohort)
    if not events:
        return 0, 0.0
    course = Course(np.array([events]), Table.of(**{k: [v] for k, v in line.items()}))
    share = active_share(outlook.setting.share, ve)
    chance = crossing_chances(outlook.setting, {"efficacy": course}, share)["efficacy"][0]
    needed = line.get("min_events", 0)
    if looks and looks.fixed and plan.cohort(looks.counted_in) == plan.cohort(cohort):
        chance *= needed <= looks.fixed[-1]
    elif needed:
        chance *= pdtrc(needed - 1, events)
    if needed := line.get("min_control_events"):
        chance *= pdtrc(needed - 1, events * (1 - share))
    return events, float(chance)

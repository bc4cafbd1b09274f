"""Where the earlier looks as they were held differ from today's data, or are not known for sure."""

import math
from collections.abc import Iterator

from seqdesign.interim.meetings import CONTINUE, DECISION_OF, Meeting
from seqdesign.interim.verdicts import Verdict
from seqdesign.interim.words import rule_name
from seqdesign.spec.data import Data
from seqdesign.wording import listed, number

KEY = "data.earlier_looks"
Note = tuple[str, str]  # the key, and what is said of it


def of_record(verdict: Verdict, data: Data) -> Iterator[Note]:
    for meeting in verdict.history.meetings:
        yield from _of_meeting(verdict, meeting)
    yield from _other_verdicts(verdict)
    yield from _other_counts(verdict)
    yield from _earlier_harm(verdict)
    yield from _after_the_end(verdict, data)


def _of_meeting(verdict: Verdict, meeting: Meeting) -> Iterator[Note]:
    history, date = verdict.history, verdict.evidence.clock.text(meeting.week)
    decision = DECISION_OF[meeting.outcome]
    if meeting.verdict and DECISION_OF[meeting.verdict] != decision:
        yield (
            f"{meeting.key}.decision",
            f"on {date} the plan said {DECISION_OF[meeting.verdict]}, and the decision given is "
            f"{decision}. The decision is followed. The plan's stated errors, and the inference "
            "that allows for the looks, assume that its efficacy boundary is obeyed.",
        )
    if meeting.rival and meeting.source == "record":
        yield (
            f"{meeting.key}.decision",
            f"the report for {date} that is followed said {decision}, but another "
            f"one said {DECISION_OF[meeting.rival]}. Give the decision that the committee made.",
        )
    if meeting.week == verdict.evidence.cutoff and meeting.source == "record":
        yield (
            meeting.key,
            "this look is listed, so its first verdict stands, although today's data would give "
            "another. If the committee has not met yet, remove the line and run again.",
        )
    for name, looks in verdict.looks.items():
        for look, (row, *_) in zip(history.held[name], looks, strict=True):
            if look.week != meeting.week:
                continue
            counts = [held["events"] for held in meeting.rows_of(name)]
            if counts and counts[0] != look.events:
                yield (
                    f"{meeting.key}.events",
                    f"the closed report for {date} counted {number(counts[0])} cases for the "
                    f"{rule_name(name)} rule, and {number(look.events)} are used here. Its verdict "
                    "stands. Check the line against that report.",
                )
            elif abs(row["held_level"] - row["level"]) > 1e-3 * row["level"]:
                yield (
                    meeting.key,
                    f"the {rule_name(name)} look of {date} was held at level "
                    f"{row['held_level']:.3g}, but the study file now gives it {row['level']:.3g}. "
                    "Its verdict stands. Check whether the plan or an earlier line was changed.",
                )
            is_unknown = meeting.crossed(name) is None and not meeting.ends_arm
            if name == "efficacy" and look.last and is_unknown:
                taken = "not passed" if verdict.monitoring.group_sequential else "passed"
                yield (
                    f"{meeting.key}.decision",
                    f"the arm went on after the last efficacy test, on {date}, so that test is "
                    f"taken as {taken}. If that is not its verdict, give the decision.",
                )


def _other_verdicts(verdict: Verdict) -> Iterator[Note]:
    history = verdict.history
    for name, looks in verdict.looks.items():
        for look, rows in zip(history.held[name], looks, strict=True):
            meeting, met = history.meeting_at(look.week), [row["met"] for row in rows]
            if meeting is None or None in met:
                continue
            now, then, place = all(met), meeting.crossed(name), rows[0]["look"]
            boundary = f"on today's data the {rule_name(name)} boundary"
            is_pass = name == "efficacy" and not verdict.monitoring.group_sequential
            if then and not now:
                text = (
                    f"{boundary} would not have been crossed at look {place}. When that look was "
                    "held, it was."
                )
                yield KEY, f"{text} The decision stands as it was made."
            elif now and not then and (then is not None or meeting.source == "given"):
                if not (is_pass and then is None and not meeting.ends_arm):
                    text = f"{boundary} was already crossed at look {place}."
                    yield (
                        KEY,
                        f"{text} This does not count as a crossing, since the decision stands as "
                        "it was made.",
                    )
            elif now and then is None and not history.stopped:
                yield (
                    f"{meeting.key}.decision",
                    f"{boundary} was already crossed at look {place}. Nothing says what was "
                    "decided then, so the arm is taken to have gone on. If it did not, today's "
                    "verdict is wrong: give that look's decision, or list the arm under "
                    "data.stopped.",
                )


def _other_counts(verdict: Verdict) -> Iterator[Note]:
    for name, looks in verdict.looks.items():
        moved = [row for row, *_ in looks if abs(row["events_now"] - row["events"]) > 0]
        if moved and verdict.monitoring.rules[name].looks:
            changes = listed(
                f"{number(r['events_now'])} for {number(r['events'])} at look {r['look']}"
                for r in moved[:4]
            )
            yield (
                KEY,
                f"today's data have other counts than were analysed: {changes}. The boundaries "
                "keep the counts as held.",
            )


def _earlier_harm(verdict: Verdict) -> Iterator[Note]:
    history, table = verdict.history, verdict.harm
    if table is None or not table["tested"].any():
        return
    for_harm = [
        m
        for m in history.meetings
        if "harm" in (DECISION_OF[m.outcome], DECISION_OF[m.verdict or CONTINUE])
    ]
    old = table["events"][table["met"] & ~table["new"]]
    if len(old) and not for_harm:
        yield (
            "monitoring.harm",
            f"on today's data the harm boundary was crossed at case {old[0]}, which came before an "
            "earlier meeting. This does not stop the arm, unless that meeting's decision is "
            "given as harm. The committee should weigh it.",
        )
    elif for_harm and not table["met"].any():
        text = "on today's data the harm boundary would not have been crossed."
        yield "monitoring.harm", f"{text} The decision stands as it was made."


def _after_the_end(verdict: Verdict, data: Data) -> Iterator[Note]:
    history, clock = verdict.history, verdict.evidence.clock
    if (ending := history.ending) is None:
        return
    names = {None, *(data.arms[arm] for arm in history.arms)}
    weeks = [clock.week(look.date) for look in data.earlier_looks if look.arm in names]
    later = min((w for w in weeks if ending.week < w < verdict.evidence.cutoff), default=math.inf)
    if math.isfinite(later):
        yield (
            f"{ending.key}.decision",
            f"the arm was decided on {clock.text(ending.week)}, so the lines from "
            f"{clock.text(later)} on are not held as looks. If the committee went on, write "
            "decision: continue.",
        )

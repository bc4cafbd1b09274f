"""Each rule against its boundary: in plain words for the first page, and then in detail."""

import math
from collections.abc import Iterator

from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.interim.cautions import is_thin
from seqdesign.interim.evidence import Rows
from seqdesign.interim.meetings import DECISION_OF, Row
from seqdesign.interim.reports.scale import Scale
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.verdicts import Verdict
from seqdesign.interim.words import rule_name
from seqdesign.monitoring.conditions import CONDITIONS, crosses
from seqdesign.report.boundary_grids import level_text
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.table import Table
from seqdesign.wording import NOTHING, lower, number, percent, plural, upper

_QUESTIONS = {
    "harm": "Is there a sign of harm?",
    "non_efficacy": "Is it futile to go on?",
    "high_efficacy": "Is high efficacy shown?",
    "efficacy": "Is efficacy shown?",
}
_COUNTS = {
    "at_most": ("Cases in the arm", "at most"),
    "at_least": ("Cases in the arm", "at least"),
    "min_events": ("Cases", "at least"),
    "min_control_events": ("Control cases", "at least"),
}


def questions(look: Unblinded) -> list[Grid]:
    """Make the first page's table, which has a question for each rule."""
    rows, plan = [], look.monitoring
    for verdict in look.verdicts:
        for name in ["harm", *plan.rules] if plan.harm else plan.rules:
            question = _QUESTIONS[name]
            if name == "efficacy" and Scale(plan).is_ratio:
                question = "Is non-inferiority shown?"
            rows.append([verdict.name, question, *_answer(look, verdict, name)])
    start = 1 if len(look.verdicts) == 1 else 0
    header, cells = ["Arm", "Question", "Answer", "Why"][start:], [row[start:] for row in rows]
    return [Grid("The plan's rules today.", header, cells, 3 - start, noted=True)] if rows else []


def _answer(look: Unblinded, verdict: Verdict, name: str) -> list[str]:
    history, clock = verdict.history, verdict.evidence.clock
    if (ending := history.ending) and DECISION_OF[ending.outcome] == name:
        return ["YES", f"This was decided on {clock.text(ending.week)}."]
    if name == "efficacy" and history.finished(name) and not history.today(name):
        meeting = history.meeting_at(history.held[name][-1].week)
        if meeting and (crossed := meeting.crossed(name)) is not None:
            return ["YES" if crossed else "No", f"Its last test was on {clock.text(meeting.week)}."]
    if name == "harm":
        return _on_harm(verdict)
    if (meeting := history.meeting_at(verdict.evidence.cutoff)) and meeting.crossed(name) is False:
        return ["No", "That was the answer when this look was held; see the record of the looks."]
    if not (analyses := verdict.today(name)):
        return ["Not tested", f"{_why_not(verdict, name)}."]
    crossed = verdict.crossed(name)
    row = next((each for each in analyses if not each["met"]), analyses[0])
    why = " ".join(
        _reason(look, verdict, row, condition)
        for condition in reversed(_conditions_of(row))
        if crossed or not _is_met(row, condition)
    )
    scale = Scale(look.monitoring)
    if name == "high_efficacy" and history.has_stage2:
        why = f"Over all follow-up, {scale.in_text} is {scale.value(row['ve'])}. {why}"
    if len({each["cohort"] for each in analyses}) > 1:
        why = f"In cohort “{row['cohort']}”, {lower(why)}"
    if crossed and len(analyses) > 1:
        why += " The rule's other analyses agree."
    if any(map(is_thin, analyses)):
        why += " This is unstable: a case came when very few were at risk."
    is_open = name == "efficacy" and not (crossed or verdict.has_ended)
    return ["YES" if crossed else "Not yet" if is_open else "No", why]


def _reason(look: Unblinded, verdict: Verdict, row: Row, condition: str) -> str:
    scale = Scale(look.monitoring)
    for posterior in look.posterior:
        if condition == "at_most" and posterior["arm"] == verdict.name:
            null = scale.value(verdict.comparison.efficacy.ve)
            return (
                f"The probability of an effect better than {null} is "
                f"{probability_text(posterior['above_null_as_planned'])}. For a yes it must be "
                f"above {percent(posterior['threshold'])}."
            )
    if condition == "z_below" and (
        said := _as_estimate(row, look.boundaries[verdict][row["rule"]], scale)
    ):
        return said
    return _in_plain_words(row, condition, scale)


def _on_harm(verdict: Verdict) -> list[str]:
    state, what, *_ = _harm(verdict)
    row, table = verdict.harm_row, verdict.harm
    if state == "Not tested" or row is None or table is None:
        return [state, f"{what}."]
    said = (
        f"{number(row['arm_events'])} of the first {number(row['events'])} cases are on "
        f"{verdict.name}."
    )
    if not row["met"] and row["events"] < table["events"][-1]:
        ended = (
            "The plan's tests of it are over, and did not find it. Now "
            f"{number(table['arm_events'][-1])} of {number(table['events'][-1])} cases are on "
            f"{verdict.name}."
        )
        return ["No longer tested", ended]
    if state == "Crossed earlier":
        return ["See the notes", f"On today's data {said} That is before an earlier meeting."]
    needs = f"For a yes it must be at least {number(row['at_least'])} of them."
    if row["at_least"] > row["events"]:
        needs = "So few cases cannot give a yes."
    return ["YES" if row["met"] else "No", f"{said} {needs}"]


def probability_text(probability: float) -> str:
    return percent(probability, 2) if probability < 0.9999 else "over 99.99%"


def _in_plain_words(row: Row, condition: str, scale: Scale) -> str:
    what, found, bound, _ = _condition(row, condition, scale)
    column = CONDITIONS[condition][0]
    if column == "split":
        said = f"{found} of the {number(row['events'])} cases are on {row['arm']}."
    elif column in ("lower", "upper"):
        confidence = probability_text(1 - 2 * row["interval_level"])
        end = what.split()[0].lower()
        said = f"The {end} end of this look's {confidence} interval is {found}."
    elif column == "z":
        said = f"The evidence for efficacy, as a z score, is {found}."
    elif column == "ve":
        said = f"The estimated {scale.in_text} is {found}."
    else:
        said = f"The number of {what.lower()} is {found}."
    if bound.startswith("cannot"):
        return f"{said} No result could give a yes at this number of cases."
    return f"{said} For a yes it must be {bound}."


def _as_estimate(row: Row, boundary: Table, scale: Scale) -> str:
    """Put a bound on z in terms of the estimate, unless that approximation tells otherwise."""
    bound = boundary["ve"][row["look"] - 1]
    if not math.isfinite(bound) or (row["ve"] < bound) != _is_met(row, "z_below"):
        return ""
    return (
        f"The estimated {scale.in_text} is {scale.value(row['ve'])}. For a yes it must be "
        f"{'above' if scale.is_ratio else 'below'} about {scale.value(bound)}."
    )


def _conditions_of(row: Row) -> list[str]:
    """Name a look's conditions, without the minimum counts that are 0."""
    return [
        name for name in CONDITIONS if name in row and (row[name] or not name.startswith("min"))
    ]


def _is_met(row: Row, condition: str) -> bool:
    return bool(crosses({condition: row[condition]}, {**row, "events": row["analysed"]}))


def _implied_errors(look: Unblinded) -> Iterator[str]:
    """A posterior rule keeps its thresholds, so its error depends on the counts reached."""
    for verdict, tables in look.boundaries.items():
        if verdict.comparison.efficacy.posterior and verdict.history.held["efficacy"]:
            table = tables["efficacy"]
            to_come = "" if table["held"].all() else ", and those planned for the looks to come"
            yield (
                f"For {verdict.name}, the posterior rule applies the protocol's thresholds at the "
                f"counts reached{to_come}. This implies a frequentist one-sided type I error of "
                f"{percent(table['cumulative'][-1], 2)} over all the looks."
            )


def section(look: Unblinded) -> Section:
    rows = []
    for verdict in look.verdicts:
        own = [["Harm", *_harm(verdict)]] if look.monitoring.harm else []
        own += [row for name in look.monitoring.rules for row in _rule(verdict, name)]
        rows += [[verdict.name, *row] for row in own]
    header = ["Arm", "Rule", "Boundary", "Compared", "Found", "Crosses if", "By how much"]
    skip = len(look.verdicts) == 1
    caption = (
        "Each rule against its boundary. A rule with several lines is crossed only if all are. "
        "“Short” is how far the trial is from crossing."
    )
    grid = Grid(caption, header[skip:], [row[skip:] for row in rows], stub=4 - skip)
    text = list(_implied_errors(look)) if rows else ["The plan has no monitoring rule."]
    exhibit = Exhibit("outcomes", look.outcomes, [grid] if rows else [])
    return Section("Each rule in detail", text, [exhibit])


def _by(gap: str, met: bool, level: bool = False) -> str:
    return "on the line" if level and met else f"{gap} {'beyond' if met else 'short'}"


def _harm(verdict: Verdict) -> list[str]:
    rule, table, clock = verdict.monitoring.harm, verdict.harm, verdict.evidence.clock
    assert rule
    if verdict.history.ending or verdict.history.stopped:
        return ["Not tested", _why_not(verdict, "harm"), *[NOTHING] * 3]
    if table is None or (row := verdict.harm_row) is None:
        within = table is not None and table["events"].max(initial=0) < rule.first_event
        why = (
            f"It is tested from case {rule.first_event}" if within else "The data given cannot tell"
        )
        return ["Not tested", why, *[NOTHING] * 3]
    met = bool(row["met"])
    what = f"Cases in the arm, of the first {number(row['events'])}"
    if met and isinstance(verdict.evidence, Rows):
        what += f" ({clock.text(row['week'])})"
    elif row["events"] < table["events"][-1]:
        what += ", where testing ended"
    gap = abs(int(row["arm_events"] - row["at_least"]))
    found = [
        number(row["arm_events"]),
        f"at least {number(row['at_least'])}",
        _by(number(gap), met, not gap),
    ]
    state = "CROSSED" if row["new"] else "Crossed earlier"
    return [state if met else "Not crossed", what, *found]


def _rule(verdict: Verdict, name: str) -> Iterator[list[str]]:
    title, scale = upper(rule_name(name)), Scale(verdict.monitoring)
    if not (analyses := verdict.today(name)):
        yield [title, "Not applied", _why_not(verdict, name), *[NOTHING] * 3]
        return
    first = [
        f"{title}, look {analyses[0]['look']}",
        "CROSSED" if verdict.crossed(name) else "Not crossed",
    ]
    for row in analyses:
        where = [row["cohort"]] * (len({r["cohort"] for r in analyses}) > 1)
        where += [ESTIMANDS[row["estimand"]].title] * (len({r["estimand"] for r in analyses}) > 1)
        for condition in _conditions_of(row):
            what, *rest = _condition(row, condition, scale)
            yield [*first, what + f" ({', '.join(where)})" * bool(where), *rest]
            first = ["", ""]


def _condition(row: Row, condition: str, scale: Scale) -> list[str]:
    column, bound = CONDITIONS[condition][0], row[condition]
    value, met = row["analysed" if column == "events" else column], _is_met(row, condition)
    gap = abs(value - bound)
    if condition in _COUNTS:
        (what, side), show, by = _COUNTS[condition], number, number(gap)
        what += f", of {number(row['events'])}" * (column == "split")
        if column == "split" and not 0 <= bound <= row["events"]:
            bound = math.nan
    elif column == "z":
        what, side, by = "The efficacy test's z", "below", number(gap, 2)
        show = lambda z: number(z, 2)  # type: ignore[assignment, misc]  # noqa: E731
    else:
        (what, side), show, by = scale.words(column, condition), scale.value, scale.gap(gap)  # type: ignore[assignment]
        what += f" at one-sided level {level_text(row['interval_level'])}" * (column != "ve")
    if not math.isfinite(bound):
        return [what, show(value), "cannot at this count", NOTHING]
    return [
        what,
        show(value),
        f"{side} {show(bound)}",
        _by(by, met, not gap) if math.isfinite(gap) else NOTHING,
    ]


def _why_not(verdict: Verdict, name: str) -> str:
    history = verdict.history
    if history.ending:
        return f"The arm was decided on {verdict.evidence.clock.text(history.ending.week)}"
    if history.stopped:
        return "The arm has stopped"
    held, looks = history.held[name], verdict.monitoring.rules[name].looks
    if history.finished(name):
        return "Its looks are over"
    if looks is None and name == "efficacy":
        return (
            f"It is tested when {'Stage 1' if history.has_stage2 else 'follow-up'} ends for "
            "everyone"
        )
    if looks is None:
        return "None of its looks is due"
    upcoming = held[-1].place + 1 if held else 0
    if looks.counts:
        whose = "control case" if looks.control_events else "case"
        return f"Its next look is at {plural(looks.counts[upcoming], whose)}"
    if looks.times:
        return f"Its next look is at {verdict.evidence.clock.text(looks.times[upcoming])}"
    first = history.first_count(name)
    return (
        f"Its looks start at {plural(first, 'case')}"
        if first and not held
        else "None of its looks is due"
    )

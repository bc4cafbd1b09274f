"""What the plan says today, in words: crossed or not, and by how much."""

import math
from collections.abc import Iterator

from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.interim.cautions import rule_name
from seqdesign.interim.evidence import Rows
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.verdicts import CONTINUE, STOPPED, Row, Verdict
from seqdesign.monitoring import outcomes
from seqdesign.monitoring.conditions import CONDITIONS, crosses
from seqdesign.report.boundary_grids import level_text
from seqdesign.report.content import Exhibit, Grid, Section
from seqdesign.spec.monitoring import Monitoring
from seqdesign.wording import NOTHING, listed, number, percent, plural, upper

_SAYS = {
    outcomes.HARM: "The harm boundary is crossed. The plan says to stop this arm.",
    outcomes.NON_EFFICACY_INTERIM: (
        "The non-efficacy boundary is crossed. The plan says to stop this arm."
    ),
    outcomes.NON_EFFICACY_FINAL: (
        "The efficacy test is not passed. The plan ends this arm for non-efficacy."
    ),
    outcomes.HIGH_EFFICACY: (
        "The high-efficacy boundary is crossed. By the plan, high efficacy is shown."
    ),
    outcomes.EFFICACY: "The efficacy boundary is crossed. By the plan, {} is shown.",
    outcomes.INCONCLUSIVE: (
        "No boundary is crossed, and no look is left. By the plan, {} is not shown."
    ),
    STOPPED: "It was stopped before this look, so no rule is applied.",
    CONTINUE: "No boundary is crossed. The plan says to continue.",
}
_COUNTS = {
    "at_most": ("Cases in the arm", "at most"),
    "at_least": ("Cases in the arm", "at least"),
    "min_events": ("Cases", "at least"),
    "min_control_events": ("Control cases", "at least"),
}


class Scale:
    """VE, or the ratio where the plan is one of non-inferiority."""

    def __init__(self, plan: Monitoring) -> None:
        self.is_ratio = bool(plan.efficacy and plan.efficacy.margin)
        self.name = "Ratio" if self.is_ratio else "VE"
        self.in_text = "ratio" if self.is_ratio else "VE"

    def value(self, ve: float) -> str:
        if ve == -math.inf:
            return "∞" if self.is_ratio else "−∞"
        return number(1 - ve, 3) if self.is_ratio else percent(ve, 1)

    def interval(self, row: Row) -> str:
        if math.isnan(row["lower"]):
            return NOTHING
        ends = [self.value(row["lower"]), self.value(row["upper"])]
        return " to ".join(reversed(ends) if self.is_ratio else ends)

    def gap(self, difference: float) -> str:
        return number(difference, 3) if self.is_ratio else f"{number(100 * difference, 1)} points"

    def words(self, column: str, condition: str) -> tuple[str, str]:
        """What is compared, and on which side of its bound it must be."""
        above = ("above" in condition or "least" in condition) != self.is_ratio
        side = ("at least", "at most") if "least" in condition else ("above", "below")
        limit = "Lower" if (column == "lower") != self.is_ratio else "Upper"
        return self.name if column == "ve" else f"{limit} limit", side[not above]


def findings(look: Unblinded) -> Iterator[str]:
    scale = Scale(look.monitoring)
    for verdict in look.verdicts:
        says = _SAYS[verdict.outcome].format("non-inferiority" if scale.is_ratio else "efficacy")
        held = any(verdict.history.today(name) for name in look.monitoring.rules)
        if (
            verdict.outcome == CONTINUE
            and verdict.history.held.get("efficacy")
            and verdict.history.finished("efficacy")
        ):
            passed = not look.monitoring.group_sequential
            says = (
                f"The last efficacy test is {'' if passed else 'not '}passed. The plan says to "
                "continue follow-up."
            )
        elif verdict.outcome == CONTINUE and not held:
            tested = verdict.harm is not None and bool(verdict.harm["tested"][-1:].any())
            says = (
                f"No look is held today{', and harm is not found' * tested}. "
                "The plan says to continue."
            )
        elif verdict.outcome == CONTINUE and any(
            map(verdict.crossed_before, look.monitoring.rules)
        ):
            says = "No boundary is crossed at this look, but see the caution on an earlier one."
        elif verdict.outcome == outcomes.EFFICACY and not verdict.crossed("efficacy"):
            says = says.replace("is crossed", "was crossed at an earlier look")
        if verdict.outcome != STOPPED:
            says = _with_further_criteria(verdict, says) + _of_harm(verdict)
        own = [row for row in look.estimates if row["arm"] == verdict.name]
        row = next((row for row in own if row["estimand"] == look.monitoring.main_estimand), own[0])
        cases = (
            f"{plural(row['arm_events'], 'case')} against {number(row['control_events'])} on "
            f"{look.data.arms[0]}"
        )
        cases += f", in cohort {row['cohort']}" * (row["cohort"] != "all")
        estimate = (
            f": {scale.in_text} {scale.value(row['ve'])} (nominal 95% interval "
            f"{scale.interval(row)})"
        )
        yield f"{verdict.name}: {says} It has {cases}{estimate * (not math.isnan(row['ve']))}."


def _with_further_criteria(verdict: Verdict, says: str) -> str:
    """Say so if the main test is passed, and only a further criterion holds the arm back."""
    if not (cohorts := verdict.held_back_by()):
        return says
    held_back = (
        "The main efficacy test is passed, but success also needs the criterion in "
        f"{listed(f'cohort {name}' for name in dict.fromkeys(cohorts))}, which is not met."
    )
    says = says.replace("No boundary is crossed", "So no rule is met in full")
    return f"{held_back} {says}"


def _of_harm(verdict: Verdict) -> str:
    if (late := verdict.harm_untested) and late["extreme"]:
        return " Harm was not tested today, but the split of cases points to it: see the cautions."
    untested = verdict.harm is None or not verdict.harm["tested"].any()
    return " Harm was not tested." * bool(verdict.monitoring.harm and untested)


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
    numbers = [{"arm": verdict.name, "outcome": verdict.outcome} for verdict in look.verdicts]
    text = [] if rows else ["The plan has no monitoring rule."]
    return Section("Each rule today", text, [Exhibit("outcomes", numbers, [grid] if rows else [])])


def _by(gap: str, met: bool, level: bool = False) -> str:
    return "on the line" if level and met else f"{gap} {'beyond' if met else 'short'}"


def _harm(verdict: Verdict) -> list[str]:
    rule, table, clock = verdict.monitoring.harm, verdict.harm, verdict.evidence.clock
    assert rule
    if table is None or not table["tested"].any():
        within = table is not None and table["events"].max(initial=0) < rule.first_event
        why = f"Tested from case {rule.first_event}" if within else "Not known from totals"
        return ["Not tested", why, *[NOTHING] * 3]
    met = bool(table["met"].any())
    row = table.take(table["met"]).row(0) if met else table.take(table["tested"]).row(-1)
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
    return ["CROSSED" if met else "Not crossed", what, *found]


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
        for condition in (
            c for c in CONDITIONS if c in row and not (c.startswith("min") and not row[c])
        ):
            what, *rest = _condition(row, condition, scale)
            yield [*first, what + f" ({', '.join(where)})" * bool(where), *rest]
            first = ["", ""]


def _condition(row: Row, condition: str, scale: Scale) -> list[str]:
    column, bound = CONDITIONS[condition][0], row[condition]
    seen = {**row, "events": row["control_events"] + row["arm_events"]}
    value, met = seen[column], bool(crosses({condition: bound}, seen))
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
    history, looks = verdict.history, verdict.monitoring.rules[name].looks
    held = history.held[name]
    if history.stopped:
        return "The arm has stopped"
    if history.finished(name):
        return "Its looks are over"
    if looks is None:
        return (
            "Tested when its follow-up ends" if name == "efficacy" else "None of its looks is due"
        )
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

"""What the plan says of each arm today, in words for the committee's chair."""

import math
from collections.abc import Iterator

import numpy as np

from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.interim.adjusted import crosses_on_all_data, deciding_rule, went_past_efficacy
from seqdesign.interim.cautions import doubts, is_thin
from seqdesign.interim.estimates import primary_scope
from seqdesign.interim.evidence import Rows
from seqdesign.interim.meetings import CONTINUE, DECISION_OF, STOPPED, Meeting, Row
from seqdesign.interim.records import members
from seqdesign.interim.reports.scale import Scale
from seqdesign.interim.unblinded import Unblinded
from seqdesign.interim.verdicts import Verdict
from seqdesign.interim.words import cohort_text, rule_name
from seqdesign.monitoring import outcomes
from seqdesign.wording import listed, number, percent, plural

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
_DECIDED = {
    "efficacy": "{} was shown",
    "high_efficacy": "high efficacy was shown",
    "non_efficacy": "this arm was stopped for non-efficacy",
    "harm": "this arm was stopped for harm",
    "inconclusive": "the last look was held, and {} was not shown",
}


def findings(look: Unblinded) -> Iterator[str]:
    """Give a paragraph for each comparison: its verdict, and then its result."""
    for verdict in look.verdicts:
        sentences = [_verdict(verdict), *_on_the_record(verdict), *_result(look, verdict)]
        sentences += _over_both_stages(look, verdict)
        sentences += [f"The input may be wrong: {doubt}" for _, doubt in doubts(look, verdict)]
        yield f"{verdict.name}: {' '.join(sentences)}"


def _claim(verdict: Verdict) -> str:
    return "non-inferiority" if Scale(verdict.monitoring).is_ratio else "efficacy"


def _verdict(verdict: Verdict) -> str:
    history, plan = verdict.history, verdict.monitoring
    if history.ending:
        return _decided_earlier(verdict, history.ending)
    says = _SAYS[verdict.outcome].format(_claim(verdict))
    if verdict.outcome == STOPPED:
        return says
    is_finished = bool(plan.efficacy) and history.finished("efficacy")
    if verdict.outcome == CONTINUE and is_finished:
        date = verdict.evidence.clock.text(history.held["efficacy"][-1].week)
        when = "is" if history.today("efficacy") else f"of {date} was"
        says = (
            f"The efficacy test {when} passed, which ends Stage 1. The plan says to continue in "
            "Stage 2."
        )
        if plan.group_sequential:
            says = f"The last efficacy test {when} not passed. The plan says to continue follow-up."
    elif verdict.outcome == CONTINUE and history.meeting_at(verdict.evidence.cutoff):
        return "When this look was held, no boundary was crossed. The plan says to continue."
    elif verdict.outcome == CONTINUE and not any(map(history.today, plan.rules)):
        tested = verdict.harm is not None and verdict.harm["tested"][-1:].any()
        harm = ", and no new sign of harm is found" if tested else ""
        says = f"No look is held today{harm}. The plan says to continue."
    elif verdict.outcome == CONTINUE and history.meetings:
        says = "No boundary is crossed at this look. The plan says to continue."
    elif verdict.outcome == outcomes.EFFICACY and not verdict.crossed("efficacy"):
        date = verdict.evidence.clock.text(history.held["efficacy"][-1].week)
        says = f"The efficacy test was passed on {date}. By the plan, {_claim(verdict)} is shown."
    return _with_further_criteria(verdict, says) + _of_harm(verdict)


def _decided_earlier(verdict: Verdict, ending: Meeting) -> str:
    what = _DECIDED[DECISION_OF[ending.outcome]].format(_claim(verdict))
    date = verdict.evidence.clock.text(ending.week)
    return f"On {date}, {what}. That decision stands, and no rule is applied today."


def _on_the_record(verdict: Verdict) -> Iterator[str]:
    """Say where the committee went on past a boundary, and where the new data tell otherwise."""
    history, clock = verdict.history, verdict.evidence.clock
    assumed = [each for each in history.meetings if each.source == "assumed"]
    if assumed and not (history.ending or history.stopped):
        yield (
            f"Nothing records what was decided on {clock.text(assumed[-1].week)}, so this assumes "
            "that the arm went on."
        )
    if history.is_remade:
        yield "This look has been reported before, and its verdict is as it was then."
    for each in history.meetings:
        if each.rival and each.source == "record":
            yield (
                f"Two reports for {clock.text(each.week)} gave different verdicts. This follows "
                "the later one, which may not be the one that the committee saw."
            )
        if not each.ends_arm and each.verdict not in ("", CONTINUE):
            said = rule_name(DECISION_OF[each.verdict])
            yield (
                f"On {clock.text(each.week)} the plan's verdict was “{said}”, and the arm went on."
            )
    name = deciding_rule(verdict)
    meeting = history.meeting_at(history.held[name][-1].week) if name else None
    if name and meeting:
        then, now = meeting.crossed(name), crosses_on_all_data(verdict, name)
        if then is None and meeting.ends_arm:
            then = False
        if then is not None and then != now:
            would = "would have crossed" if now else "would not have crossed"
            yield f"Today's data {would} the {rule_name(name)} boundary, which changes no decision."
    elif not (history.ending or history.stopped):
        for rule in verdict.monitoring.rules:
            weeks = [history.held[rule][place - 1].week for place in verdict.crossed_before(rule)]
            if any((m := history.meeting_at(week)) and not m.crossed(rule) for week in weeks):
                yield (
                    f"Today's data would have crossed the {rule_name(rule)} boundary at a look "
                    "that has been held, which changes no decision; see the notes."
                )


def _result(look: Unblinded, verdict: Verdict) -> Iterator[str]:
    plan, scale, evidence = look.monitoring, Scale(look.monitoring), look.evidence
    own = [row for row in look.estimates if row["arm"] == verdict.name]
    row = next(row for row in own if row["primary"])
    counting = cohort_text(plan, row["cohort"], look.setup.records)
    if plan.horizon() < look.scenario.trial.follow_up:
        counting += " up to the end of Stage 1"
    if verdict.outcome == outcomes.HARM and verdict.harm is not None and verdict.harm.n_rows:
        total, in_arm = (int(verdict.harm[column][-1]) for column in ("events", "arm_events"))
        yield (
            f"Of the {plural(total, 'case')} that the harm rule counts, {in_arm} are in this arm, "
            f"which has {percent(verdict.comparison.share, 0)} of the participants compared."
        )
        if total != row["arm_events"] + row["control_events"]:
            return  # the efficacy analysis is of other cases, and is in the main results
    if look.data.summary:
        yield f"The estimate given rests on {plural(look.data.summary.events, 'case')}."
    else:
        yield f"It has {_cases(look, verdict, row)}, counting {counting}."
    if math.isnan(row["ve"]):
        return

    def estimate(found: Row) -> str:
        return f"{scale.value(found['ve'])} (nominal 95% interval {scale.interval(found)})"

    kind = ESTIMANDS[row["estimand"]]
    subject = f"The {kind.ratio_in_words.removeprefix('the ')}" if scale.is_ratio else "VE"
    basis = (
        "" if scale.is_ratio or math.isnan(row["arm_years"]) else f", from {kind.ratio_in_words},"
    )
    if not (kind.is_cumulative and isinstance(evidence, Rows)):
        yield f"{subject}{basis} is {estimate(row)}."
    else:
        by = f" by week {number(_week_of_risks(verdict, evidence), 0)} of follow-up"
        yield f"{subject}{basis.removesuffix(',')}{by}{',' if basis else ''} is {estimate(row)}."
        if is_thin(row):
            yield (
                f"That is unstable, since a case came when a group had {number(row['at_risk'])} at "
                "risk."
            )
        cox = next(r for r in own if (r["cohort"], r["estimand"]) == (row["cohort"], "cox"))
        yield f"From Cox's hazard ratio, which is more stable, it is {estimate(cox)}."
    for found in look.adjusted:
        is_own = (found["arm"], found["kind"]) == (verdict.name, "stagewise")
        if is_own and len(verdict.history.held["efficacy"]) > 1 and not went_past_efficacy(verdict):
            yield (
                f"Allowing for the looks, it is {scale.value(found['ve'])} (95% interval "
                f"{scale.interval(found)})."
            )
    if isinstance(evidence, Rows):
        people = evidence.records.people
        pending = people["arm"][people["pending"]]
        in_arm, in_control = np.isin(pending, verdict.history.arms).sum(), np.sum(pending == 0)
        if in_arm or in_control:
            yield (
                f"Suspected cases that await adjudication are not counted: {in_arm} in this arm "
                f"and {in_control} on {look.data.arms[0]}."
            )


def _over_both_stages(look: Unblinded, verdict: Verdict) -> Iterator[str]:
    """Give the result of an arm that has finished Stage 2."""
    if not (look.two_stage and verdict.outcome in outcomes.ANY_EFFICACY):
        return
    scale, is_over = Scale(look.monitoring), math.isfinite(verdict.history.last_exit)
    for row in look.two_stage.overall:
        if is_over and (row["arm"], row["stage"]) == (verdict.name, 2):
            yield (
                f"Over all follow-up, {scale.in_text} is {scale.value(row['ve'])} (nominal 95% "
                f"interval {scale.interval(row)})."
            )
    if is_over and any(r["selected"] and r["arm"] == verdict.name for r in look.two_stage.ranking):
        yield "It ranks first among the arms, and is selected."


def _cases(look: Unblinded, verdict: Verdict, row: Row) -> str:
    """Give each group's cases with its size, or failing that with an unequal allocation."""
    in_arm, in_control = plural(row["arm_events"], "case"), number(row["control_events"])
    if not math.isnan(row["arm_participants"]):
        return (
            f"{in_arm} in {number(row['arm_participants'])} participants, against {in_control} in "
            f"{number(row['control_participants'])} on {look.data.arms[0]}"
        )
    share = verdict.comparison.share
    ratio = "" if share == 0.5 else f" (randomized {number(round(share / (1 - share), 2))} to 1)"
    return f"{in_arm} against {in_control} on {look.data.arms[0]}{ratio}"


def _week_of_risks(verdict: Verdict, evidence: Rows) -> float:
    """Give the follow-up time at which the cumulative incidences are compared."""
    scope = primary_scope(verdict.monitoring, evidence, verdict.history.arms)
    records = evidence.on_scale_of(scope).records
    people, inside = records.people, members(records.people, records.layout, scope.cohort)
    groups = people["arm"] == 0, np.isin(people["arm"], scope.arms)
    longest = [np.sort(people["follow_up"][inside & group])[::-1] for group in groups]
    if fewest := verdict.monitoring.min_at_risk:
        return min(
            scope.horizon, *(np.append(times, 0)[min(fewest - 1, len(times))] for times in longest)
        )
    return min(scope.horizon, max(times.max(initial=0) for times in longest))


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
        return " Harm was not tested today, but the split of cases points to it: see the notes."
    untested = verdict.harm is None or not verdict.harm["tested"].any()
    return " Harm was not tested." * bool(verdict.monitoring.harm and untested)

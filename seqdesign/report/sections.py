"""The sections on a monitored study's results. Each appears only if the study has its subject."""

from typing import NamedTuple

from seqdesign.characteristics.measures import event_timing, window_detail
from seqdesign.monitoring.cohorts import cohort_in_words, final_estimand_of
from seqdesign.report import charts
from seqdesign.report.content import Figure, Section
from seqdesign.report.exhibits import chance_figures, distributions, families, probabilities
from seqdesign.report.lookup import SUCCESS, Column, Lookup, Point
from seqdesign.report.power_curve import from_no_effect
from seqdesign.report.timeline import MONTHS
from seqdesign.timescale import MONTH
from seqdesign.wording import listed, number, percent, rule_title, weeks


def outcome_columns(data: Lookup) -> list[Column]:
    plans = [scenario.monitoring for scenario in data.study.scenarios]
    possible = {
        "Harm": ("harm", any(plan.harm for plan in plans)),
        "Non-efficacy": (
            "non_efficacy",
            any(p.non_efficacy or (p.efficacy and not p.group_sequential) for p in plans),
        ),
        "Efficacy": ("efficacy", any(plan.efficacy for plan in plans)),
        "High efficacy": ("high_efficacy", any(plan.high_efficacy for plan in plans)),
        "Inconclusive": ("inconclusive", any(p.group_sequential or not p.efficacy for p in plans)),
    }
    rule = plans[0].efficacy if success_name(data) != "efficacy" else None
    return [Column(rule_title(rule, t), m) for t, (m, shown) in possible.items() if shown]


def success_name(data: Lookup) -> str:
    rules = [scenario.monitoring.efficacy for scenario in data.study.scenarios]
    return "non-inferiority" if all(rule and rule.margin for rule in rules) else "efficacy"


def power_columns(data: Lookup) -> list[Column]:
    def title(detail: str) -> str:
        null, _, cohort = detail.partition(", cohort ")
        return f"Power for VE > {percent(float(null))}" + (f" in {cohort}" if cohort else "")

    return [Column(title(detail), "power", detail) for detail in data.details("power")]


class Power(NamedTuple):
    column: Column
    subject: str


def main_power(data: Lookup) -> Power | None:
    """Give what a report leads with: the plan's own chance of success, if it can succeed."""
    plans = [scenario.monitoring for scenario in data.study.scenarios]
    power = [column for column in power_columns(data) if "," not in column.detail]
    if power and not any(plan.efficacy for plan in plans):
        subject = f"Power to show VE above {percent(float(power[0].detail))} under the whole plan"
        return Power(power[0]._replace(title="Power"), subject)
    if any(plan.efficacy or plan.high_efficacy for plan in plans):
        whose = "An arm’s" if data.study.has_several_arms else "The"
        subject = f"{whose} chance of success under the whole plan"
        return Power(SUCCESS._replace(title="Chance of success"), subject)
    return None


def outcomes(data: Lookup) -> Section:
    power = power_columns(data)
    paragraphs = [
        "In every trial, each arm but the control ends in exactly one outcome, so the outcome "
        "probabilities in a row add up to 100%."
    ]
    if power:
        paragraphs.append(
            "Unconditional power is the share of all trials, including those stopped early, in "
            "which the lower confidence limit for the arm’s final VE is above the value shown."
        )
    plans = [scenario.monitoring for scenario in data.study.scenarios]
    if power and any(plan.efficacy for plan in plans):
        paragraphs.append(
            "That limit is not adjusted for interim looks or for the number of arms, and takes no "
            "account of the rule’s other criteria. So it is not the plan’s chance of success, "
            f"which is the probability of declaring {success_name(data)}."
        )
    columns = outcome_columns(data)
    if any(plan.efficacy and plan.high_efficacy for plan in plans):
        paragraphs[0] += " Success is efficacy and high efficacy together."
        columns.append(SUCCESS._replace(title="Success"))
    caption = "Probability of each outcome" + (" and unconditional power" if power else "")
    exhibits = probabilities(data, "outcomes", caption, columns + power, None)
    exhibits[0].figures = _outcome_shares(data) + _power_map(data)
    return Section.named("outcomes", paragraphs, exhibits)


def _outcome_shares(data: Lookup) -> list[Figure]:
    order = ["harm", "non_efficacy", "inconclusive", "efficacy", "high_efficacy"]
    columns = sorted(outcome_columns(data), key=lambda column: order.index(column.measure))
    every = data.points(columns)
    points = data.without_repeats(every)
    caption = f"How an arm ends, in percent of simulated trials.{data.left_out(every, points)}"
    return charts.numbered("outcomes", charts.shares(data, points, columns, caption))


def _power_map(data: Lookup) -> list[Figure]:
    if not (power := main_power(data)):
        return []
    every, figures = data.points([power.column]), []
    points = data.without_repeats(every)
    for about, family in families(data, points).items():
        if len(data.varying(family)) > 1:
            caption = f"{power.subject}{about}{data.held(family)}.{data.left_out(every, points)}"
            figures += charts.heat(data, family, power.column, caption)
    return charts.numbered("power_map", figures)


def several_arms(data: Lookup) -> Section:
    columns = [
        Column("Any arm succeeds", "any_arm_efficacy"),
        Column("All arms succeed", "all_arms_efficacy"),
        Column("Family-wise error", "familywise_error"),
    ]
    text = (
        "The family-wise error is the chance that any arm whose true estimand is at or below the "
        "null value succeeds. It is undefined (–) where there is no such arm."
    )
    caption = f"Probability of declaring {success_name(data)} across the arms"
    return Section.named(
        "several_arms", [text], probabilities(data, "several_arms", caption, columns, None)
    )


def at_decision(data: Lookup) -> Section:
    events = [Column("", "decision_events")]
    whole = [
        Column("Participants", "decision_participants"),
        Column("Person-years", "decision_person_years"),
    ]
    exhibits = distributions(
        data, "decision_events", "Events analysed at an arm’s decision", events, None
    )
    for column in whole:
        caption = f"{column.title} in the whole trial at its last decision"
        exhibits += distributions(data, column.measure, caption, [column], None)
    text = "Person-years count all follow-up of all arms, whatever the lag and the cohort."
    return Section.named("at_decision", [text], exhibits)


def per_protocol(data: Lookup) -> Section:
    columns = [
        Column(f"{percent(float(q))} missed doses", "per_protocol_power", q)
        for q in data.details("per_protocol_power")
    ]
    tests = (
        f"the {percent(test.confidence)} interval for VE after {weeks(s.trial.per_protocol.cutoff)}"
        f"{' and within Stage 1' if s.monitoring.stage1 else ''} lies above {percent(test.null_ve)}"
        for s in data.study.scenarios
        if (test := s.analyses.per_protocol)
    )
    text = (
        "A per-protocol cohort holds those who are followed beyond the cutoff and miss no dose. "
        "Power is the share of all trials in which, on the blinded data of that cohort, "
        f"{listed(dict.fromkeys(tests) or [''], 'or, depending on the scenario,')}."
    )
    caption = "Per-protocol power, by the probability of missing a dose"
    exhibits = probabilities(data, "per_protocol_power", caption, columns, None)
    for exhibit in exhibits:
        points = from_no_effect(data, data.points(columns))
        exhibit.figures = chance_figures(data, exhibit.name, caption, points, columns, "Power")
    if any(scenario.monitoring.harm for scenario in data.study.scenarios):
        text += " An arm that is stopped for harm never counts as a success."
    return Section.named("per_protocol", [text], exhibits)


def durations(data: Lookup) -> Section:
    sequential = any(scenario.monitoring.group_sequential for scenario in data.study.scenarios)
    arm, until = (
        ("Time to the decision on an arm", "it crosses a boundary or has its last look")
        if sequential
        else ("Time to the decision on an arm", "it crosses a boundary or completes its follow-up")
    )
    columns = [Column(arm, "decision_time"), Column("Duration of the trial", "trial_duration")]
    exhibits = [
        exhibit
        for c in columns
        for exhibit in distributions(
            data, c.measure, f"{c.title}, in months", [c], None, unit=MONTH, decimals=1
        )
    ]
    caption = f"{arm}, and duration of the trial"
    exhibits[0].figures = charts.ranges(data, "decision_time", caption, columns, MONTHS, MONTH)
    text = (
        f"An arm is decided when {until}. The trial lasts until the last participant leaves "
        "blinded follow-up, which goes on to its end once any arm succeeds."
    )
    return Section.named("durations", [text], exhibits)


def accrual(data: Lookup) -> Section:
    counts = sorted(data.details("time_to_events"), key=int)
    times = sorted(data.details("events_by_time"), key=float)
    to_count = [Column(f"{number(int(n))} events", "time_to_events", n) for n in counts]
    missed = [Column(f"{number(int(n))} events", "events_not_reached", n) for n in counts]
    by_time = [Column(f"By {weeks(float(t))}", "events_by_time", t) for t in times]
    cohorts = (
        cohort_in_words(scenario.monitoring, timing.counted_in or "all")
        for scenario in data.study.scenarios
        if (timing := event_timing(scenario))
    )
    pooled = all(scenario.monitoring.pooled for scenario in data.study.scenarios)
    arms = "the pooled arms" if pooled else f"one {data.study.noun} arm"
    dated = [
        Column(f"{number(int(n))} events by {weeks(float(t))}", "events_reached_by", detail)
        for detail in data.details("events_reached_by")
        for n, t in [detail.split(" by ")]
    ]
    text = (
        f"These figures count {listed(dict.fromkeys(cohorts) or [''], 'or')} in {arms} "
        "and the control together, as they would accrue if no arm stopped."
    )
    caption = "Months to reach each number of events"
    exhibits = [
        *distributions(data, "time_to_events", caption, to_count, "Months", unit=MONTH, decimals=1),
        *probabilities(
            data, "events_not_reached", "Probability of never reaching each count", missed, None
        ),
        *probabilities(
            data, "events_reached_by", "Probability of reaching each count by a date", dated, None
        ),
        *distributions(data, "events_by_time", "Events reached by each date", by_time, "Events"),
    ]
    return Section.named("accrual", [text], exhibits)


def events(data: Lookup) -> Section:
    scenarios = data.study.scenarios
    windows = dict.fromkeys(window for s in scenarios for window in s.analyses.event_windows)
    cohorts = (s.trial.per_protocol for s in scenarios)
    missed = dict.fromkeys(q for cohort in cohorts if cohort for q in cohort.missed_dose)
    exhibits, overall = [], []
    for position, (after, through) in enumerate(windows, start=1):
        start, end = weeks(after), weeks(through)
        span = f"{start.removesuffix(' weeks') if end.endswith('weeks') else start} to {end}"
        columns = [
            Column(
                "All participants" if q is None else f"Per protocol, {percent(q)} missed",
                "window_events",
                window_detail(after, through, q),
            )
            for q in (None, *missed)
        ]
        caption = f"Events in the {data.study.noun} arm from {span} of follow-up"
        name = f"window_events_{position}"
        exhibits += distributions(data, name, caption, columns, None, brief=True)
        overall.append(columns[0]._replace(title=span))
    if overall:
        caption = (
            f"Events in the {data.study.noun} arm in each window of follow-up, among all "
            "participants"
        )
        exhibits[0].figures = charts.ranges(data, "window_events", caption, overall, "Events")

    stage = "Stage 1 events" if any(s.monitoring.stage1 for s in scenarios) else "Events"
    columns = [
        Column("Without monitoring", "stage1_events_unmonitored"),
        Column("With monitoring", "stage1_events"),
    ]
    columns = [column for column in columns if data.details(column.measure)]
    multi_arm = any(len(scenario.trial.ve) > 1 for scenario in scenarios)
    caption = f"{stage} in the control and the {data.study.noun} arm" + (
        " with most" if multi_arm else ""
    )
    exhibits += distributions(data, "stage1_events", caption, columns, "Events")
    text = (
        "Counts are of blinded follow-up, so they are lower in trials that stop early. Counts "
        "without monitoring are those that would be seen if no arm ever stopped."
    )
    return Section.named("events", [text], exhibits)


def ranking(data: Lookup) -> Section:
    two_stages = any(scenario.monitoring.stage1 for scenario in data.study.scenarios)
    stages = {1: ", Stage 1", 2: ", both stages"} if two_stages else {2: ""}
    against = [
        Column(
            f"Beats {data.arm_in_words(Point(0, rival))}{through}",
            f"head_to_head_stage{stage}",
            rival,
        )
        for rival in data.details("head_to_head_stage1")
        for stage, through in stages.items()
    ]
    selection = [Column("Correctly selected", "correct_selection")] * bool(
        data.details("correct_selection")
    ) + [
        Column(f"Correctly selected, pooling {pools}", "correct_pool_selection", pools)
        for pools in data.details("correct_pool_selection")
    ]
    paragraphs = [
        "The truly best arm is correctly selected when it has the highest estimated VE over all "
        f"follow-up and is shown to be efficacious{' in Stage 1' if two_stages else ''}. This is "
        "undefined (–) where the best arms are tied."
    ]
    if against:
        paragraphs.append(
            "An arm beats another head to head when its VE is significantly above 0 both relative "
            "to that arm and relative to the control."
        )
    plans = [scenario.monitoring for scenario in data.study.scenarios]
    if any(plan.harm and final_estimand_of(plan) == "cuminc" for plan in plans):
        paragraphs.append(
            "An arm stopped for harm is followed for less time than the others. Its cumulative "
            "incidence is then too low, which flatters it here if it has little or no effect."
        )
    caption = ("Head-to-head power and probability" if against else "Probability") + (
        " of correct selection"
    )
    exhibits = probabilities(data, "ranking", caption, against + selection, "Probability")
    return Section.named("ranking", paragraphs, exhibits)

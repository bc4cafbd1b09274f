"""Values that are likely to be in another unit, or on another scale, than was meant."""

from collections.abc import Iterator

from seqdesign.audit.note import Note
from seqdesign.planning.course import ExpectedCourse
from seqdesign.spec.monitoring import RULES
from seqdesign.spec.rates import ExactRate, each
from seqdesign.spec.respelled import one_sided
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study
from seqdesign.timescale import YEAR
from seqdesign.wording import number, percent, weeks


def of_study(study: Study) -> Iterator[Note]:
    rules = [(s.monitoring.efficacy, s.trial) for s in study.scenarios]
    plain = all(rule and not trial.strata and not trial.case_kinds for rule, trial in rules)
    if plain and all(
        not rule.margin and 0 < max(trial.ve) < rule.ve - 0.05 for rule, trial in rules
    ):
        text = (
            "is above the true VE of every scenario, so efficacy can only be declared in error. "
            "It is the VE to rule out, such as 0.3: not the VE hoped for, nor a hazard ratio."
        )
        yield Note("monitoring.efficacy.ve", text, "slip")


def of_scenario(scenario: Scenario) -> Iterator[Note]:
    for caution in scenario.trial.cautions():
        key, _, text = caution.partition(": ")
        yield Note(key, text, "slip")
    yield from _times(scenario)
    yield from _shares(scenario)
    yield from _effects(scenario)
    yield from _levels(scenario)


def _times(scenario: Scenario) -> Iterator[Note]:
    trial, plan = scenario.trial, scenario.monitoring
    spans = {
        "trial.enrollment.duration": trial.enrollment.duration,
        "monitoring.stage1": plan.stage1,
    }
    spans |= {"trial.end.at": trial.end.at if trial.end else None}
    spans |= {} if trial.open_ended else {"trial.follow_up": trial.follow_up}
    for key, span in spans.items():
        if span and span % 365 == 0:
            text = (
                f"is read as {weeks(span)}, or {span / YEAR:.0f} years. For days, write "
                f"{span:g} days."
            )
            yield Note(key, text, "slip")
    duration, size = trial.enrollment.duration, sum(trial.sizes)
    if duration in (1, 1.5, 2, 2.5, 3) and size >= 500 and trial.follow_up >= 26:
        text = (
            f"enrolls {number(size)} people in {weeks(duration)}. If months or years are meant, "
            f"write the unit: {duration:g} years."
        )
        yield Note("trial.enrollment.duration", text, "slip")
    for key, rates in (
        ("incidence", [g.incidence for g in trial.groups]),
        ("dropout", trial.dropouts),
    ):
        for period in (
            rate.period for rate in rates if isinstance(rate, ExactRate) and rate.period
        ):
            if period in range(1, 13) and trial.follow_up > 8 * period:
                text = f"is read as {weeks(period)}. If months or years are meant, write the unit."
                yield Note(f"trial.{key}.in", text, "slip")
    horizon = plan.stage1 or trial.follow_up
    for name, cohort in plan.cohorts.items():
        if cohort.lag % 7 == 0 and cohort.lag > horizon / 2:
            text = (
                f"is read as {weeks(cohort.lag)}, which leaves out most of the {weeks(horizon)} "
                f"analysed. For days, write {cohort.lag:g} days."
            )
            yield Note(f"monitoring.cohorts.{name}.lag", text, "slip")


def _shares(scenario: Scenario) -> Iterator[Note]:
    trial, rule = scenario.trial, scenario.monitoring.efficacy
    for dropout in trial.dropouts:
        if isinstance(dropout, float) and dropout >= 0.5:
            text = (
                f"means {percent(dropout)} a year. For {dropout:g}%, write {dropout:g}%; if it is "
                f"meant, write {{hazard: {dropout:g}}}."
            )
            yield Note("trial.dropout", text, "slip")
    if trial.per_protocol and (missed := max(trial.per_protocol.missed_dose)) > 0.5:
        text = (
            f"leaves {percent(missed)} out of the cohort. If that is the share who adhere, write "
            f"{percent(1 - missed)}."
        )
        yield Note("trial.per_protocol.missed_dose", text, "slip")
    if rule and rule.margin and rule.margin < 0.5:
        text = (
            f"is a ratio, so {rule.margin:g} asks for a VE above {percent(rule.ve)}. For a "
            "ratio up "
            f"to {percent(rule.margin)} worse than the control, write {1 + rule.margin:g}."
        )
        yield Note("monitoring.efficacy.margin", text, "slip")
    futility = scenario.monitoring.non_efficacy
    if futility and futility.p_above and (first := each(futility.p_above, 1)[0]) <= 0.05:
        text = (
            f"stops every arm that is not already significant, at {number(first)}, at the first "
            "look. It is the p-value above which to stop, such as 0.5."
        )
        yield Note("monitoring.non_efficacy.p_above", text, "slip")
    for name in ("conditional_power", "predictive_power"):
        power = futility and getattr(futility, name)
        if power and (below := max(each(power.below, 1))) > 0.5:
            text = (
                f"stops an arm that still has a {percent(below)} chance of success. It is "
                "the power "
                "below which to stop, such as 0.2."
            )
            yield Note(f"monitoring.non_efficacy.{name}.below", text, "slip")


def _effects(scenario: Scenario) -> Iterator[Note]:
    trial, rule = scenario.trial, scenario.monitoring.efficacy
    if trial.ratio and (ratio := max(trial.ratio)) >= 10:
        text = f"means {ratio:g} times the control's risk. For {ratio:g}% of it, write {ratio:g}%."
        yield Note("trial.ratio", text, "slip")
    if rule and rule.margin and not trial.ratio and 1 in trial.ve:
        text = "of 1 means full protection. For an arm as good as the control, write ratio: 1."
        yield Note("trial.ve", text, "slip")
    given = {"trial.ve": () if trial.ratio else trial.ve}
    given["monitoring.efficacy.ve"] = (rule.ve,) if rule and not rule.margin else ()
    for key, values in given.items():
        for ve in (ve for ve in values if 0.001 <= ve < 0.01):
            text = (
                f"is {percent(ve)}, next to no effect. For {percent(100 * ve)}, write that, or "
                f"{100 * ve:g}."
            )
            yield Note(key, text, "slip")


def _levels(scenario: Scenario) -> Iterator[Note]:
    tests = {f"monitoring.{name}": getattr(scenario.monitoring, name) for name in RULES}
    for name in ("power", "per_protocol", "ranking"):
        tests[f"analyses.{name}"] = getattr(scenario.analyses, name)
    for key, test in tests.items():
        if test and (test.alpha or 0) >= 0.25:
            text = (
                f"lets the test err in {percent(test.alpha)} of trials. For "
                f"{percent(test.alpha / 10)}, write that."
            )
            yield Note(f"{key}.alpha", text, "slip")
        if test and not test.alpha and test.confidence <= 0.4:
            text = (
                f"makes a {percent(test.confidence)} interval, so the test errs in "
                f"{percent(one_sided(test.confidence))} of trials at its null value. For a "
                "two-sided "
                f"error of {test.confidence:g}, write {1 - test.confidence:g}; or give the "
                "one-sided alpha."
            )
            yield Note(f"{key}.confidence", text, "slip")


def of_design(safe: ExpectedCourse) -> Iterator[Note]:
    """A high incidence is doubted where it gives far more events than the plan has any use for."""
    incidence, rule = safe.trial.incidence, safe.comparison.efficacy
    if not (isinstance(incidence, float) and 0.3 <= incidence <= 1) or rule.ve < 0:
        return
    total = safe.events("all")
    if total > 800 and total > 4 * (safe.monitoring.planned_events or 0):
        text = (
            f"means {percent(incidence)} a year, and gives about {number(total, 0)} events among "
            f"{number(safe.participants)} people. For {incidence:g}%, write {incidence:g}%; if it "
            f"is meant, write {{hazard: {incidence:g}}}."
        )
        yield Note("trial.incidence", text, "slip")

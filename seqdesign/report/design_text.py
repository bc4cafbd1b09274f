"""The design of a study, in words."""

from collections.abc import Callable, Collection, Sequence

from seqdesign.naming import (
    EFFECT_KEYS,
    effect_key,
    key_title,
    labels_of,
    setting,
    unit_of,
    value_name,
    variants,
)
from seqdesign.report import rule_text
from seqdesign.spec.infection import Stratum
from seqdesign.spec.rates import in_words
from seqdesign.spec.scenario import Scenario
from seqdesign.spec.study import Study
from seqdesign.spec.timing import VeProfile
from seqdesign.wording import in_one_unit, listed, lower, number, percent, plural, rule_title, weeks

_MOST_VARIANTS = 8
CONSTANT = "VE is constant over follow-up."


def topics(study: Study, index: int, overspent: Collection[tuple[str, int]] = ()) -> dict[str, str]:
    """Describe one scenario.

    ``overspent`` has each kind of error and scenario in which the study's own trials exceed the
    nominal error. Those that the audit finds are known here.
    """
    scenario = study.scenarios[index]
    texts = {name: words(study, scenario) for name, words in _TOPICS.items()}
    for name, words in (("Harm", rule_text.harm), ("Efficacy", rule_text.efficacy)):
        kind = name.lower()
        if (kind, index) in overspent or study.audit.overspends(kind, index):
            texts[name] = words(study, scenario, overspent=True)
    return {rule_title(scenario.monitoring.efficacy, name): text for name, text in texts.items()}


def describe(study: Study, overspent: Collection[tuple[str, int]]) -> list[tuple[str, list[str]]]:
    texts = [topics(study, index, overspent) for index in range(len(study.scenarios))]
    names = dict.fromkeys(name for text in texts for name in text)
    by_topic = [(name, [text.get(name, "") for text in texts]) for name in names]
    return [*by_variant(study, by_topic), simulation(study)]


def by_variant(
    study: Study, topics: Sequence[tuple[str, list[str]]]
) -> list[tuple[str, list[str]]]:
    """Each topic's wording, once if the scenarios share it and otherwise for each variant."""
    described = []
    for name, texts in topics:
        groups = variants(study, texts)
        lines = [f"With {label}: {lower(texts[first]) or 'none.'}" for first, label in groups]
        if len(lines) > _MOST_VARIANTS:
            lines = [lines[0], lines[-1], f"There are {len(lines) - 2} further variants."]
        if any(texts):
            described.append((name, lines if len(groups) > 1 else texts[:1]))
    return described


def simulation(study: Study) -> tuple[str, list[str]]:
    counts = sorted({scenario.n_trials for scenario in study.scenarios})
    lines = [
        f"{plural(len(study.scenarios), 'scenario')} of {listed(map(number, counts), 'or')} "
        "simulated trials. A figure after ± is one Monte Carlo standard error: the true value "
        "is within two of them about 95% of the time. A probability shown as 0 or 100% may be "
        f"off by up to {percent(min(1, 3 / counts[0]), 1)}."
    ]
    stated = {} if study.is_adaptive else {effect_key(study): [study.value(0, effect_key(study))]}
    for key, values in (stated | study.heading.grid).items():
        shown = [value_name(study, key, value) for value in values]
        shown = [f"({text})" if ", " in text else text for text in shown]
        is_section = key.startswith("monitoring.") and any(isinstance(v, dict) for v in values)
        if labels_of(study, key) and not is_section:  # the rules are described in full above
            meanings = (setting(key, value, unit_of(study, key)) for value in values)
            shown = [f"{label} ({meaning})" for label, meaning in zip(shown, meanings, strict=True)]
        several = key in EFFECT_KEYS and any(len(value) > 1 for value in values)
        note = " (a slash separates arms)" if several else ""
        lines.append(f"{key_title(study, key)}{note}: {', '.join(shown)}.")
    return "Simulation", [" ".join(lines)]


def _arms(study: Study, s: Scenario) -> str:
    trial, sizes = s.trial, [number(size) for size in s.trial.sizes]
    active = f"{listed(sizes[1:])} in the {study.noun} arms"
    if len(trial.arm_size) == 1:
        active = f"{sizes[1]} in {'each' if study.has_several_arms else 'the'} {study.noun} arm"
    arms = [f"{sizes[0]} participants in the control arm", active]
    if names := study.heading.arm_names:
        arms = [f"{n} on {name}" for n, name in zip(sizes, names, strict=False)]
        arms[0] = f"{sizes[0]} participants on {names[0]} (the control)"
    blocks = f" of {trial.block_size}" if trial.block_size else ""
    return f"{listed(arms)}, randomized in permuted blocks{blocks}."


def _periods(values: Sequence[str], change_at: Sequence[float]) -> str:
    ends = in_one_unit(change_at)
    until = [f"{value} up to {end}" for value, end in zip(values, ends, strict=False)]
    return listed([*until, f"{values[-1]} afterwards" if until else values[-1]])


def _enrollment(study: Study, s: Scenario) -> str:
    plan = s.trial.enrollment
    text = f"Participants enter at random over about {weeks(plan.duration)}"
    if plan.ramp:
        return f"{text}, at {percent(plan.ramp_rate)} of the full rate for {weeks(plan.ramp)}."
    if plan.change_at:
        return (
            f"{text}, at relative rates of {_periods([*map(number, plan.rates)], plan.change_at)}."
        )
    return f"{text}."


def _incidence(study: Study, s: Scenario) -> str:
    rates = {in_words(group.incidence) for group in s.trial.groups}
    text, profile = f"{min(rates)} in the control arm", s.trial.incidence_profile
    text = text if len(rates) == 1 else "That of each stratum, in the control arm"
    if profile.multipliers != (1,):
        pattern = _periods([*map(number, profile.multipliers)], profile.change_at)
        text += f", multiplied over calendar time by {pattern}"
        text += f", repeating every {weeks(profile.repeat_every)}" if profile.repeat_every else ""
    return f"{text}."


def _efficacy_over_time(study: Study, s: Scenario) -> str:
    if len(set(profiles := s.trial.ve_profiles)) == 1:
        return _profile(profiles[0])
    return " ".join(f"Arm {arm}: {lower(_profile(p))}" for arm, p in enumerate(profiles, start=1))


def _profile(profile: VeProfile) -> str:
    if profile.kind == "half":
        halved, averaged = map(weeks, profile.change_at)
        return (
            f"The VE given is the average over the first {averaged} of follow-up, within which VE "
            f"is at half its full level for the first {halved}. Later it stays at that average."
        )
    if profile.kind == "steps":
        factors = _periods([number(factor, 2) for factor in profile.factors], profile.change_at)
        return f"Over follow-up, VE is the one given, multiplied by {factors}."
    return CONSTANT


def _follow_up(study: Study, s: Scenario) -> str:
    trial, stage1 = s.trial, s.monitoring.stage1
    ends = (
        [f"{weeks(trial.ends_at)} from the opening of enrollment"]
        if trial.end and trial.end.at
        else []
    )
    if trial.end and trial.end.after_decision is not None:
        wait = trial.end.after_decision
        ends.append(f"{weeks(wait)} after the decision" if wait else "the time of the decision")
    common = listed(ends, "or") + ", whichever is first" * (len(ends) > 1) if ends else ""
    text = f"{weeks(trial.follow_up)} for each participant" + (
        f", but no later than {common}" if ends else ""
    )
    text = f"Until a common end, {common}" if trial.open_ended else text
    if stage1 and rule_text.two_stages(s):
        text += f"{'. Stage 1 is' if ends else ', of which Stage 1 is'} the first {weeks(stage1)}"
    dropouts = [in_words(rate) for rate in trial.dropouts]
    dropout = dropouts[0] if len(set(dropouts)) == 1 else f"{listed(dropouts)}, the control’s first"
    visits = [time for time in trial.visit_times if 0 < time <= trial.follow_up + 1e-6]
    diagnosed = f"at the next scheduled visit, of which there are {len(visits)}"
    if len(visits) < 2:
        diagnosed = f"at the one visit, at {weeks(visits[0])}" if visits else "as it occurs"
    return f"{text}. Dropout is {dropout}. An event is diagnosed {diagnosed}."


def _strata(study: Study, s: Scenario) -> str:
    def described(name: str, stratum: Stratum) -> str:
        own = [f"{percent(stratum.share)} of participants"]
        rate = s.trial.incidence if stratum.incidence is None else stratum.incidence
        own += [] if rate is None else [f"incidence {in_words(rate)}"]
        own += [f"VE {' / '.join(map(percent, stratum.ve))}"] if stratum.ve else []
        return f"{name} ({', '.join(own)})"

    strata = [described(*item) for item in (s.trial.strata or {}).items()]
    return f"Blocks are dealt within {listed(strata)}." if strata else ""


def _kinds(study: Study, s: Scenario) -> str:
    kinds = [
        f"{percent(kind.share)} are {name}"
        + (f", with VE {' / '.join(map(percent, kind.ve))}" if kind.ve else "")
        for name, kind in (s.trial.case_kinds or {}).items()
    ]
    has_own_ve = [bool(kind.ve) for kind in (s.trial.case_kinds or {}).values()]
    rest = ""
    if any(has_own_ve) and (s.trial.kind_shares[0] or not all(has_own_ve)):
        rest = " The scenario’s VE is that against all cases with no VE of their own."
    return f"Of the control arm’s cases, {'; '.join(kinds)}.{rest}" if kinds else ""


_TOPICS: dict[str, Callable[[Study, Scenario], str]] = {
    "Arms": _arms,
    "Strata": _strata,
    "Enrollment": _enrollment,
    "Incidence": _incidence,
    "Kinds of case": _kinds,
    "Follow-up": _follow_up,
    "VE over time": _efficacy_over_time,
    "Analysis": rule_text.analysis,
    "Harm": rule_text.harm,
    "Non-efficacy": rule_text.non_efficacy,
    "High efficacy": rule_text.high_efficacy,
    "Efficacy": rule_text.efficacy,
}

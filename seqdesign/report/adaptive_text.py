"""The design of an adaptive study, in words, for its report and for ``seqdesign check``."""

import io
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import redirect_stdout
from dataclasses import replace
from typing import NamedTuple

from seqdesign.adaptive.arms import Arm
from seqdesign.adaptive.conditions import Calendar, Condition, Count, Joined
from seqdesign.adaptive.design import Design
from seqdesign.adaptive.endpoints import TimeToEvent, Vaccine
from seqdesign.adaptive.listener import replay
from seqdesign.adaptive.loading import design_of
from seqdesign.naming import label_of
from seqdesign.report.design_text import by_variant
from seqdesign.report.docstrings import what_it_does
from seqdesign.report.endpoint_text import clauses, duration, rates, rounded
from seqdesign.spec.study import Study
from seqdesign.wording import listed, number, percent, plural

Topics = list[tuple[str, list[str]]]  # a topic, and its lines
_TOPICS = (
    *("Enrollment", "Arms", "Covariates", "Endpoints", "Dropout"),
    *("Milestones", "Actions", "Hypotheses"),
)


class Line(NamedTuple):
    """A line of one scenario's description. ``subject`` pairs it with other scenarios' lines."""

    topic: str
    subject: str
    text: str


def describe(study: Study, designs: Sequence[Design]) -> Topics:
    """Describe every scenario. A line is given once if they share it, and else for each variant."""
    described = _lines(study, dict(enumerate(designs)))
    texts = [{(line.topic, line.subject): line.text for line in lines} for lines in described]
    found: dict[str, list[str]] = {topic: [] for topic in _TOPICS}
    for topic, subject in dict.fromkeys(key for own in texts for key in own):
        each = [own.get((topic, subject), f"There is no {subject}.") for own in texts]
        for _, variants in by_variant(study, [(topic, each)]):
            found[topic] += variants
    return [(topic, lines) for topic, lines in found.items() if lines]


def describe_scenario(study: Study, scenario: int) -> Topics:
    """Describe one scenario alone."""
    [lines] = _lines(study, {scenario: design_of(study, scenario)})
    found = {topic: [line.text for line in lines if line.topic == topic] for topic in _TOPICS}
    return [(topic, texts) for topic, texts in found.items() if texts]


def _lines(study: Study, designs: Mapping[int, Design]) -> list[list[Line]]:
    """Describe each of these scenarios, given by number."""
    added = {k: _added_arms(design, study.scenarios[k].seed) for k, design in designs.items()}
    arms = {k: [*design.arms, *added[k]] for k, design in designs.items()}
    shared = _shared_clauses(study, (arm for own in arms.values() for arm in own))
    return [
        [
            _enrollment(study, design),
            *_arms(design, added[k]),
            *_covariates(study, design),
            *_endpoints(study, arms[k], shared),
            *_generators(arms[k]),
            _dropout(study, design),
            *_milestones(study, design),
            *_actions(study, design),
            *_hypotheses(study, design),
        ]
        for k, design in designs.items()
    ]


def _added_arms(design: Design, seed: int) -> list[Arm]:
    """Run the first trial, since only its actions know of the arms that open later."""
    if not any(milestone.action for milestone in design.milestones):
        return []
    with warnings.catch_warnings(action="ignore"), redirect_stdout(io.StringIO()):
        states = replay(design, 0, seed).course.people.arms.values()
    return [state.arm for state in states][len(design.arms) :]


def _quoted(names: Iterable[str]) -> str:
    return listed(f"“{name}”" for name in names)


def _enrollment(study: Study, design: Design) -> Line:
    plan = design.enrollment
    spacing = "at random" if plan.spacing == "poisson" else "evenly"
    text = (
        f"The plan is for {plural(design.n_participants, 'participant')}, who enter {spacing}, at "
        f"{rates(study, plan.rates, plan.change_at)}."
    )
    return Line("Enrollment", "enrollment", text)


def _arms(design: Design, added: Sequence[Arm]) -> Iterator[Line]:
    text = f"The trial opens with {_quoted(arm.name for arm in design.arms)}"
    if len(design.arms) > 1:
        ratio = ":".join(rounded(arm.ratio) for arm in design.arms)
        text += f", randomized {ratio} in permuted blocks"
        if design.min_block_size > 1:
            text += f" of at least {number(design.min_block_size)}"
        if design.strata:
            text += f", stratified by {listed(design.strata)}"
    yield Line("Arms", "arm", f"{text}.")
    if added:
        names = listed(f"“{arm.name}” (ratio {rounded(arm.ratio)})" for arm in added)
        text = f"In the first simulated trial, an action later opens {names}."
        yield Line("Arms", "further arm in the first simulated trial", text)


def _covariates(study: Study, design: Design) -> Iterator[Line]:
    for name, covariate in design.covariates.items():
        text = f"“{name}”: {', '.join(clauses(study, covariate))}."
        yield Line("Covariates", f"covariate “{name}”", text)


def _endpoint_clauses(study: Study, arm: Arm, name: str) -> list[str]:
    """Describe an endpoint in one arm. The first phrase says which kind it is."""
    delay = arm.delays[name]
    if delay is None:
        kind = "a time to event"
    elif delay == 0:
        kind = "read at entry"
    else:
        kind = f"read {duration(study, delay)} after entry"
    if name in arm.endpoints:
        return [kind, *clauses(study, arm.endpoints[name])]
    return [kind, "drawn by the arm’s generator"]


def _shared_clauses(study: Study, arms: Iterable[Arm]) -> dict[str, list[str]]:
    """Find, for each endpoint, the phrases that hold in every arm of every scenario."""
    shared: dict[str, list[str]] = {}
    for arm in arms:
        for name in arm.delays:
            own = _endpoint_clauses(study, arm, name)
            shared[name] = [clause for clause in shared.get(name, own) if clause in own]
    return shared


def _endpoints(
    study: Study, arms: Sequence[Arm], shared: Mapping[str, list[str]]
) -> Iterator[Line]:
    for name in arms[0].delays:
        if shared[name]:
            text = f"“{name}”, in every arm: {'; '.join(shared[name])}."
            yield Line("Endpoints", f"endpoint “{name}”", text)
        alike: dict[str, list[str]] = {}
        for arm in arms:
            own = [c for c in _endpoint_clauses(study, arm, name) if c not in shared[name]]
            if name in arm.crossover:
                switch = "then from a crossover on" if own else "from a crossover on"
                own += [switch, *_after_crossover(study, arm, name)]
            if own:
                alike.setdefault(", ".join(own), []).append(arm.name)
        if alike:
            parts = (f"on {_quoted(names)}, {words}" for words, names in alike.items())
            text = f"“{name}” {'; '.join(parts)}."
            yield Line("Endpoints", f"difference between the arms in “{name}”", text)


def _after_crossover(study: Study, arm: Arm, name: str) -> list[str]:
    """Say what a switch changes, or give the whole new model if it has another form."""
    before, after = arm.endpoints.get(name), arm.crossover[name]
    if isinstance(before, Vaccine) and isinstance(after, Vaccine):
        after = replace(after, visits=before.visits)  # a switch never moves the visits
    old, new = clauses(study, before) if before else [], clauses(study, after)
    if type(before) is type(after) and len(old) == len(new):
        return [clause for clause in new if clause not in old] or new
    had_effects = isinstance(before, TimeToEvent) and before.hazard_ratios
    if had_effects and isinstance(after, TimeToEvent) and not after.hazard_ratios:
        new.append("no effect of covariates")
    return new


def _generators(arms: Sequence[Arm]) -> Iterator[Line]:
    alike: dict[str, list[str]] = {}
    for arm in arms:
        if arm.generator:
            text = what_it_does(arm.generator.function)
            if arm.generator.covariates:
                text += f" It is given {listed(arm.generator.covariates)}."
            alike.setdefault(text, []).append(arm.name)
    for text, names in alike.items():
        subject = f"generator of {_quoted(names)}"
        yield Line("Endpoints", f"such {subject}", f"The {subject}: {text}")


def _dropout(study: Study, design: Design) -> Line:
    text = "Nobody drops out."
    if design.dropout:
        text = f"The time to dropout, in every arm: {'; '.join(clauses(study, design.dropout))}."
    return Line("Dropout", "dropout", text)


def _milestones(study: Study, design: Design) -> Iterator[Line]:
    for milestone in design.milestones:
        name = _quoted([label_of(study, milestone.name)])
        text = f"{name}: when {_condition(study, milestone.when)}."
        yield Line("Milestones", f"milestone “{milestone.name}”", text)


def _condition(study: Study, condition: Condition) -> str:
    if isinstance(condition, Calendar):
        return f"the trial has run for {duration(study, condition.time)}"
    if isinstance(condition, Count):
        return _count(study, condition)
    if not isinstance(condition, Joined):
        return f"the design’s own condition {type(condition).__name__} holds"
    sides = []
    for side in (condition.left, condition.right):
        needs_brackets = isinstance(side, Joined) and side.word != condition.word
        sides.append(f"({_condition(study, side)})" if needs_brackets else _condition(study, side))
    return f" {condition.word} ".join(sides)


def _count(study: Study, count: Count) -> str:
    noun = {"enrolled": "participant", "events": "event", "readouts": "value"}[count.what]
    text = f"there {'is' if count.n == 1 else 'are'} {plural(count.n, noun)}"
    if count.endpoint:
        text += f" of “{count.endpoint}”"
    if count.lag:
        text += f" more than {duration(study, count.lag)} after entry,"
    text += f" on {_quoted(count.arms)}" if count.arms else " in the open arms"
    if count.subgroup:
        text += f", where {count.subgroup}"
    return text


def _actions(study: Study, design: Design) -> Iterator[Line]:
    """Describe each action once, with all the milestones at which it runs."""
    alike: dict[str, list[str]] = {}
    for milestone in design.milestones:
        text = "There is no action; the data are only locked."
        if milestone.action:
            text = what_it_does(milestone.action)
        alike.setdefault(text, []).append(label_of(study, milestone.name))
    for position, (text, names) in enumerate(alike.items(), start=1):
        yield Line("Actions", f"action number {position}", f"At {_quoted(names)}: {text}")


def _hypotheses(study: Study, design: Design) -> Iterator[Line]:
    if design.hypotheses:
        names = _quoted(label_of(study, name) for name in design.hypotheses)
        text = f"It tests {names}, at a one-sided family-wise level of {percent(design.alpha)}."
        yield Line("Hypotheses", "hypothesis", text)

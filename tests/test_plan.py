"""The compiled plan: the engine still does what it did, and all that read the plan agree."""

import json

import numpy as np
import pytest
import released_engine
from builders import monitored, scenario
from random_designs import design
from test_boundaries import crossing_probability
from test_monitoring import RARE

from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.monitoring.boundaries import BOUNDARIES
from seqdesign.monitoring.plan import plan_of
from seqdesign.planning.course import ExpectedCourse
from seqdesign.report.rule_text import first_plan
from seqdesign.spec.rules import EfficacyRule, NonEfficacy
from seqdesign.store.keys import Sources
from seqdesign.store.study_files import read_study

RELEASED = json.loads(released_engine.FILE.read_text())


@pytest.mark.parametrize("first", range(0, len(RELEASED), 30))
def test_the_engine_repeats_release_0_2_0_on_random_designs(first):
    for seed, (study, digest, sums) in list(enumerate(RELEASED))[first : first + 30]:
        assert released_engine.summary(study, seed) == (digest, pytest.approx(sums, rel=1e-7)), seed


def test_the_engine_the_calculations_and_the_description_share_one_object():
    two_stage = scenario()
    plan = plan_of(two_stage.monitoring, two_stage.trial.sizes, (1,))
    assert ExpectedCourse(two_stage).plan is plan is first_plan(scenario())
    assert [(step.rule, step.stops_if_crossed) for step in plan.steps] == [
        ("non_efficacy", True),
        ("high_efficacy", True),
        ("efficacy", False),
        ("high_efficacy", True),
    ]


def test_the_earliest_stop_decides_and_at_one_time_the_first_step():
    plan, rng = first_plan(scenario()), np.random.default_rng(1)
    harm, *stops = times = rng.choice([1.0, 2.0, np.inf, np.inf], (5, 300))
    decision = plan.decide(harm, stops, np.full(300, 9.0))
    names = ["Harm", "NonEffInterim", "HighEff", "NonEffFinal", "HighEff"]
    for outcome, time, column in zip(decision.outcome, decision.time, times.T, strict=True):
        expected = (names[column.argmin()], column.min()) if column.min() < 9 else ("Eff", 9)
        assert (outcome, time) == expected


def test_every_boundary_key_of_the_study_file_has_its_kind():
    for section, rule in (("efficacy", EfficacyRule), ("non_efficacy", NonEfficacy)):
        known = {key for own, key, _ in BOUNDARIES if own == section} - {"interval"}
        assert known == set(rule.boundary_keys)


def test_the_monitor_stages_key_covers_the_registries_and_not_the_cautions():
    behind = Sources().behind("pipeline.stages.monitor")
    assert {"inference.estimands.risk", "monitoring.boundaries.wang_tsiatis"} <= behind
    assert not any(name.startswith(("audit.", "report.")) for name in behind)


def test_an_estimands_own_information_sets_the_correlation_and_the_events_the_spending(monkeypatch):
    """As for overdispersed counts, whose information grows more slowly than their number."""

    def overdispersed(events, variances):
        return 1 / (variances() + 0.1)

    monkeypatch.setattr(ESTIMANDS["rate"], "information", overdispersed, raising=False)
    rule = {"looks": {"events": [30, 120]}, "spending": {"kind": "power", "rho": 1}}
    plan = {"estimand": "rate", "test": "wald", "efficacy": rule}
    looks = monitored(scenario({"monitoring": plan}, RARE), 1)[1].looks()
    information = (1 / (looks["variance"] + 0.1)).tolist()
    assert looks["level"][0] == pytest.approx(0.025 / 4)
    assert crossing_probability(information, looks["level"]) == pytest.approx(0.025, abs=1e-6)
    assert crossing_probability([30, 120], looks["level"]) > 0.0255


@pytest.mark.parametrize("number", range(20))
def test_a_path_of_the_expected_timeline_counts_its_own_events(number):
    course = ExpectedCourse(read_study(design(3, number)[1]).scenarios[0])
    timeline, counted = course.timeline, course.plan.steps[0].schedule.counted
    totals = timeline.total(counted)
    counts = np.minimum([[1, 7, 25]], totals[:, None])
    assert (timeline.count_by(counted, timeline.time_of(counted, counts)) == counts).all()
    assert np.isinf(timeline.time_of(counted, totals[:, None] + 1)).all()
    assert totals.mean() == pytest.approx(course.means.curve(counted).counts[-1], rel=0.005)

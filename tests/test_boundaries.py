"""Boundaries, against published values, rpact, SciPy and enumeration."""

import itertools
import json
import math

import numpy as np
import pytest
from builders import example
from recorded import DATA
from scipy import stats

import seqdesign
from seqdesign.inference import binomial
from seqdesign.inference.approximations import fkg_events, ve_at_z
from seqdesign.monitoring.comparison import Comparison
from seqdesign.monitoring.looks_taken import LooksTaken
from seqdesign.monitoring.plan import compile_plan
from seqdesign.spec.monitoring import Monitoring
from seqdesign.spec.rules import EfficacyRule

FROM_R = json.loads((DATA / "from_r.json").read_text())
OBRIEN_FLEMING = {"kind": "obrien_fleming"}


def rule(events, **keys):
    return EfficacyRule.parse({"looks": {"events": events}, **keys})


def efficacy_line(rule, events, share=0.5, **keys):
    plan = compile_plan(Comparison(Monitoring.parse({"efficacy": rule, **keys}), share))
    return plan.efficacy.table(LooksTaken.at(events))


def efficacy_levels(rule, events):
    return efficacy_line(rule, events)["level"]


def crossing_probability(events, levels):
    """By SciPy's multivariate normal integral, which shares nothing with our recursion."""
    correlation = np.sqrt(np.minimum.outer(events, events) / np.maximum.outer(events, events))
    normal = stats.multivariate_normal(cov=correlation, seed=1, abseps=1e-7, releps=1e-7)
    return 1 - normal.cdf(stats.norm.isf(levels))


@pytest.mark.parametrize(
    ("last", "share", "level", "total"),
    [  # from a separate implementation of the method, written before this one
        (60, 17 / 36, 0.013788583, 0.049946025),
        (100, 1 / 2, 0.010489368, 0.049894578),
        (67, 2 / 3, 0.013162423, 0.049829479),
    ],
)
def test_the_harm_level_equals_a_separate_implementations(last, share, level, total):
    found = binomial.harm_level(10, last, share, 0.05)
    assert found == pytest.approx(level, abs=1e-9)
    assert sum(binomial.harm_crossings(10, last, share, found).values()) == pytest.approx(
        total, abs=1e-9
    )


def test_seqdesigns_harm_level_exceeds_alpha():
    total = sum(binomial.harm_crossings(10, 60, 17 / 36, 0.013975).values())
    assert total == pytest.approx(0.0510, abs=5e-5)


def test_the_harm_range_ends_at_a_known_first_look_of_the_same_events():
    for name, share, last in (("config", 17 / 36, 60), ("event_driven", 0.5, 100)):
        plan = compile_plan(Comparison(example(name).scenarios[0].monitoring, share))
        assert plan.harm.boundary.spent_by == last


def test_harm_bounds_are_scipys_binomial_quantiles():
    events = np.arange(1, 300)
    expected = stats.binom.isf(0.0135, events, 0.4) + 1
    assert np.array_equal(binomial.harm_bounds(events, 0.4, 0.0135), expected)


def test_the_recursion_equals_enumeration_of_every_path():
    at_least, at_most, share = {4: 4, 7: 5, 10: 6}, {4: 0, 7: 1, 10: 3}, 0.37
    above, below = dict.fromkeys(at_least, 0), dict.fromkeys(at_most, 0)
    for path in itertools.product((0, 1), repeat=10):
        for n in at_least:
            if not at_most[n] < sum(path[:n]) < at_least[n]:
                side = above if sum(path[:n]) >= at_least[n] else below
                side[n] += share ** sum(path) * (1 - share) ** (10 - sum(path))
                break
    found = binomial.crossing_probabilities(share, at_least, at_most)
    assert found == (pytest.approx(above), pytest.approx(below))


def test_case_split_probabilities_are_those_of_protocol_c4591001():
    by_ve = {
        s.trial.ve[0]: np.diff(
            seqdesign.boundaries(s).query("rule == 'efficacy'")["crossed"], prepend=0
        )
        for s in example("case_split").scenarios
    }
    totals = [sum(by_ve[ve]) for ve in (0.3, 0.5, 0.6)]
    assert totals == pytest.approx([0.021, 0.439, 0.866], abs=5e-4)
    assert by_ve[0.6] == pytest.approx([0.150, 0.160, 0.175, 0.160, 0.220], abs=5e-4)


def test_a_case_split_cut_short_spends_what_is_left_and_no_more():
    looks, splits, share = (32, 62, 92), (6, 15, 25), binomial.active_share(0.5, 0.3)

    def success(plan):
        return sum(binomial.crossing_probabilities(share, {}, plan)[1].values())

    bound = int(efficacy_line(rule(looks, case_split=splits, ve=0.3), (32, 62, 75))["at_most"][-1])
    planned = success(dict(zip(looks, splits, strict=True)))
    assert success({32: 6, 62: 15, 75: bound}) <= planned < success({32: 6, 62: 15, 75: bound + 1})


@pytest.mark.parametrize("case", FROM_R["levels"], ids=lambda c: f"{c['kind']}{c['events']}")
def test_spending_levels_equal_rpacts(case):
    spending = {"kind": case["kind"], "gamma": case["gamma"]}
    plan = rule(case["events"], spending=spending, confidence=1 - 2 * case["alpha"])
    ours, theirs = efficacy_levels(plan, plan.looks.events), case["levels"]
    if 149 not in case["events"]:
        assert ours == pytest.approx(theirs, abs=1e-6)
        return
    # With looks at 149 and 150 events rpact's last level is off by up to 6e-5. SciPy's integral
    # is the judge: our levels spend alpha, and rpact's spend a little more.
    assert ours[:-1] == pytest.approx(theirs[:-1], abs=1e-6)
    assert ours[-1] == pytest.approx(theirs[-1], abs=1e-4)
    assert crossing_probability(case["events"], ours) == pytest.approx(case["alpha"], abs=3e-7)
    assert crossing_probability(case["events"], theirs) > case["alpha"] - 3e-7


@pytest.mark.parametrize("events", [(2000, 2001), (500, 2000, 2001)])
def test_close_looks_spend_exactly_alpha(events):
    levels = efficacy_levels(rule(events, spending={"kind": "pocock"}), events)
    assert crossing_probability(events, levels) == pytest.approx(0.025, abs=1e-6)


def test_a_last_look_that_comes_early_has_rpacts_level():
    plan = rule([69, 138, 197], spending=OBRIEN_FLEMING)
    assert efficacy_levels(plan, (69, 138, 170)) == pytest.approx(FROM_R["cut_short"], abs=1e-6)
    assert efficacy_levels(plan, (50,)) == pytest.approx([0.025])
    assert efficacy_levels(plan, (69, 69))[1] == pytest.approx(0.025)


def test_given_levels_cut_short_keep_their_own_total():
    plan = rule([50, 100, 150], levels=[0.001, 0.005, 0.015])
    short = efficacy_levels(plan, (50, 100, 120))
    planned = crossing_probability([50, 100, 150], plan.levels)
    assert short[:2] == pytest.approx([0.001, 0.005])
    assert crossing_probability([50, 100, 120], short) == pytest.approx(planned, abs=1e-6)


def test_calendar_looks_spend_by_the_events_seen():
    spending = {**OBRIEN_FLEMING, "planned_events": 197}
    plan = EfficacyRule.parse({"looks": {"times": [9, 19, 29]}, "spending": spending})
    assert efficacy_levels(plan, (69, 138, 170)) == pytest.approx(FROM_R["cut_short"], abs=1e-6)
    assert efficacy_levels(plan, (0, 0, 40)) == pytest.approx([0, 0, 0.025])
    assert efficacy_levels(plan, (250, 300, 350)) == pytest.approx([0.025, 0, 0])


def test_levels_and_boundary_ves_are_those_of_the_published_event_driven_design():
    plan = example("event_driven").scenarios[0].monitoring.efficacy
    levels = efficacy_line(plan, (69, 138, 197), cohorts={"full": {}})["level"]
    # The first is rpact's at information 0.35. The function is read at 0.35, 0.7 and 1, and the
    # events give the correlation.
    assert levels[0] == pytest.approx(0.000151, abs=5e-7)
    spent = [crossing_probability([69, 138, 197][:k], levels[:k]) for k in (2, 3)]
    assert spent == pytest.approx(
        [2 * stats.norm.sf(stats.norm.isf(0.0125) / 0.7**0.5), 0.025], abs=3e-7
    )
    efficacy = ve_at_z(stats.norm.isf(levels), 0.3, 0.5, np.array([69, 138, 197]), "wald")
    assert efficacy == pytest.approx([0.771, 0.554, 0.482], abs=5e-4)
    futility = ve_at_z(np.full(3, stats.norm.ppf(0.025)), 0.5, 0.5, np.array([26, 78, 130]), "wald")
    assert futility == pytest.approx([-0.079, 0.218, 0.291], abs=5e-4)


@pytest.mark.parametrize("test", ["wald", "score"])
def test_too_few_events_have_no_boundary_ve(test):
    assert math.isnan(ve_at_z(stats.norm.isf(0.0001), 0.3, 0.5, 10, test))


def test_fkg_counts_are_seqdesigns():
    assert [fkg_events(share, 0.4, 0.025) for share in (1 / 2, 17 / 36, 3 / 7)] == [59, 60, 61]

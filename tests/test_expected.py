"""Expected events, dates and true VE, against closed forms and the means of simulated trials."""

import math

import numpy as np
import pytest
from builders import changed
from scipy import integrate, optimize, stats

import seqdesign
from seqdesign.inference.estimands import ESTIMANDS
from seqdesign.simulation.expected import Expected
from seqdesign.spec.trial import Trial
from seqdesign.trials import Selection

PLAIN = {
    "control_size": 50_000,
    "arm_size": 50_000,
    "ve": 0.6,
    "incidence": {"hazard": 0.52},
    "dropout": {"hazard": 0.26},
    "enrollment": {"duration": 20},
    "follow_up": 100,
}
RICH = {
    "control_size": 120,
    "arm_size": [80, 40],
    "ve": [0.5, -0.4],
    "ve_profile": [{"kind": "half", "change_at": [10, 30]}, {}],
    "incidence": 0.5,
    "incidence_profile": {"change_at": [8, 20], "multipliers": [0.2, 3, 1], "repeat_every": 30},
    "dropout": [0.1, {"median": 60}, 0],
    "enrollment": {"duration": 30, "change_at": [2, 9, 14], "rates": [0, 1, 0, 2]},
    "follow_up": 60,
    "visits": [4, 13, 26, 39, 52],
    "per_protocol": {"cutoff": 13, "missed_dose": 0.2},
    "strata": {
        "old": {"share": 0.3, "incidence": {"hazard": 1}, "ve": 0.2},
        "young": {"share": 0.7},
    },
    "case_kinds": {"severe": {"share": 0.25, "ve": 0.8}, "mild": {"share": 0.5}},
}


def true_ve(model, arms, estimand, time=math.inf, stratified=False, **window):
    return 1 - ESTIMANDS[estimand].true_ratio(model.risk_table(arms, time, stratified, **window))


def expected(changes=None):
    return Expected(Trial.parse(changed(PLAIN, changes or {})))


@pytest.mark.parametrize("follow_up", [100, 5200])
def test_events_and_their_dates_follow_the_formula_for_even_entry(follow_up):
    def formula(time):  # hazard 0.01 and dropout 0.005 a week, entry over 20 weeks
        weeks = 20 - (math.exp(-0.015 * (time - 20)) - math.exp(-0.015 * time)) / 0.015
        return 2500 * weeks * 0.01 / 0.015

    model = expected({"follow_up": follow_up})
    for time in (25, 90):
        assert model.events([0], time) == pytest.approx(formula(time), rel=2e-4)
        assert model.person_weeks([0], time) == pytest.approx(formula(time) / 0.01, rel=2e-4)
    found = model.time_to([0, formula(25), formula(90), 40_000], [0])
    assert found == pytest.approx([0, 25, 90, math.inf], rel=1e-3)
    assert model.time_to(formula(25), [0]) == pytest.approx(25, rel=2e-4)


def test_enrollment_is_a_poisson_count_cut_at_the_planned_size():
    model, counts = expected({"control_size": 30, "arm_size": 30}), np.arange(300)
    for time in (5, 20, 24):
        mean = np.minimum(counts, 60) @ stats.poisson.pmf(counts, 3 * time)
        assert model.enrolled(time) == pytest.approx(mean, rel=1e-3)


@pytest.mark.parametrize("visits", [None, [30, 60, 100], [{"from": 0, "to": 100, "every": 0.1}]])
def test_cox_aims_at_the_hazard_ratio_when_hazards_are_proportional(visits):
    model = expected({"visits": visits, "dropout": [0, 0.5]})
    assert true_ve(model, [1], "cox", 70, lag=3) == pytest.approx(0.6, abs=1e-12)


def test_cox_solves_the_score_equation_when_ve_wanes():
    def score(ratio):
        def term(t):
            y0, y1 = math.exp(-0.01 * t), math.exp(-0.004 * min(t, 40) - 0.01 * max(0, t - 40))
            hazard = 0.004 if t < 40 else 0.01
            return math.exp(-0.005 * t) * y0 * y1 / (y0 + ratio * y1) * (hazard - ratio * 0.01)

        return integrate.quad(term, 0, 100, points=[40])[0]

    model = expected({"ve_profile": {"kind": "steps", "change_at": 40, "multipliers": [1, 0]}})
    assert true_ve(model, [1], "cox") == pytest.approx(1 - optimize.brentq(score, 0.1, 1), abs=1e-5)


def test_cumulative_incidence_runs_between_the_visits_at_the_lag_and_the_horizon():
    model = expected({"visits": [10, 50, 80]})
    ve = 1 - math.expm1(-0.004 * 40) / math.expm1(-0.01 * 40)
    assert true_ve(model, [1], "cuminc", lag=12, horizon=70) == pytest.approx(ve)
    assert model.undiagnosed() == pytest.approx(1 - math.expm1(-0.8) / math.expm1(-1))
    assert model.undiagnosed(50) == pytest.approx(0, abs=1e-12)
    assert not model.risk_table([1], lag=80).events.any()


def test_a_ratio_of_common_risks_is_nearer_one_than_the_ratio_of_rates():
    model = expected({"ve": -0.3, "incidence": 0.5, "follow_up": 52})
    risks = [1 - (1 - rate / 52) ** 52 for rate in (0.5, 0.65)]
    assert true_ve(model, [1], "cuminc") == pytest.approx(1 - risks[1] / risks[0])


def test_stratifying_recovers_the_common_ratio_that_unequal_strata_dilute():
    strata = {"a": {"share": 0.8}, "b": {"share": 0.2, "incidence": {"hazard": 5}}}
    model = expected({"strata": strata})
    for estimand in ("cox", "rate"):
        assert true_ve(model, [1], estimand, stratified=True) == pytest.approx(0.6)
        assert true_ve(model, [1], estimand) < 0.56


def test_the_average_event_finds_half_of_the_others_gone_and_those_who_missed_a_dose():
    model = expected({"dropout": 0, "per_protocol": {"cutoff": 0, "missed_dose": 0.2}})
    half = -math.expm1(-1) / 2
    assert model.lost([0]) == pytest.approx(half)
    assert model.lost([0], select=Selection(0.2)) == pytest.approx(1 - 0.8 * (1 - half))


@pytest.mark.parametrize(
    "changes", [{}, {"visits": None, "end": {"at": 50}}, {"visits": None, "follow_up": 5200}]
)
def test_means_agree_with_simulated_trials(changes):
    trial, n = Trial.parse(changed(RICH, changes)), 3000
    model, trials = Expected(trial), seqdesign.simulate(trial, n, 1)
    number = np.repeat(np.arange(n), np.diff(trials.offsets))

    def assert_mean(values, mean):
        assert abs(values.mean() - mean) < 4 * values.std() / math.sqrt(n) + 1e-3 * mean

    for arms, time, lag, horizon, select in [
        ([0], math.inf, 0, math.inf, Selection()),
        ([1, 2], 40, 5, 26, Selection()),
        ([0, 1], 45, 4, math.inf, Selection(0.2, ("old",))),
        ([0, 2], 70, 0, 39, Selection(None, (), ("severe",))),
    ]:
        data, flag = trials.only(select), trials.layout.flag(select.missed_dose)
        held = np.isin(data.arm, arms) & (data.per_protocol & flag == flag)
        room = np.minimum(horizon, time - data.entry)
        events = held & data.event & (data.follow_up > lag) & (data.follow_up <= room)
        weeks = held * np.maximum(0, np.minimum(data.follow_up, room) - lag)
        cohort = {"lag": lag, "horizon": horizon, "select": select}
        assert_mean(np.bincount(number, events), model.events(arms, time, **cohort))
        assert_mean(np.bincount(number, weeks), model.person_weeks(arms, time, **cohort))
    for horizon in (26, math.inf):
        exits = trials.entry + np.minimum(trials.follow_up, horizon)
        assert_mean(np.maximum.reduceat(exits, trials.offsets[:-1]), model.end(horizon))

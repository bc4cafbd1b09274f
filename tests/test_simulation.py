"""The generator, against seqDesign's moments, NumPy's stream and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest
from builders import scenario, within_errors
from recorded import DATA
from scipy import integrate, stats

import seqdesign
from seqdesign.simulation import luck, streams
from seqdesign.simulation.rates import population
from seqdesign.spec.blocks import block_counts


def frame(changes, n_trials, seed=1):
    design = scenario({"monitoring": None, "analyses": None, **changes})
    return seqdesign.simulate(design.trial, n_trials, seed).to_pandas()


def test_counts_have_the_means_and_spreads_of_simtrials():
    theirs, n = json.loads((DATA / "generator.json").read_text()), 2000
    trial = {
        "control_size": 1000,
        "arm_size": 700,
        "ve": [-0.5, 0.6],
        "ve_profile": {"kind": "half", "change_at": [26, 78]},
        "enrollment": {"duration": 78, "ramp": 13, "ramp_rate": 0.5},
        "dropout": 0.05,
        "incidence": 0.04,
        "follow_up": 156,
        "visits": theirs["simTrial"]["visitSchedule"],
        "per_protocol": {"cutoff": 26, "missed_dose": [0, 0.1]},
    }
    data = frame({"trial": trial}, n)

    def total(values):
        return values.to_numpy().reshape(n, -1).sum(axis=1)

    ours = {
        "last_entry": data.groupby("trial")["entry"].max(),
        "enrolled_in_ramp": total(data["entry"] <= 13),
    }
    for arm in range(3):
        mine, event, time = data["arm"] == arm, data["event"], data["follow_up"]
        ours |= {
            f"events_to_cutoff_trt{arm}": total(mine & event & (time <= 26)),
            f"events_to_stage1_trt{arm}": total(mine & event & (time <= 78)),
            f"events_trt{arm}": total(mine & event),
            f"dropouts_trt{arm}": total(mine & ~event & (time < 156)),
            f"pp2_trt{arm}": total(mine & data["per_protocol_0.1"]),
            f"person_weeks_trt{arm}": total(mine * time),
        }
    assert ours.keys() == theirs["mean"].keys()
    for name, values in ours.items():
        error = theirs["sd"][name] * np.sqrt(1 / n + 1 / theirs["n_trials"])
        assert abs(values.mean() - theirs["mean"][name]) < 4 * error, name
        assert abs(values.std() - theirs["sd"][name]) < 4 * error / np.sqrt(2), name


@pytest.mark.parametrize("n_trials", [1, 5, luck.LANES])
def test_the_compiled_generators_give_numpys_streams(n_trials):
    people = population(scenario({"trial.per_protocol.missed_dose": [0.5, 0.1]}).trial)
    shape, words = (n_trials, people.size), streams.seed_words(9, range(n_trials))
    out = (*np.empty((3, *shape)), np.empty(shape, np.uint8), np.empty(shape, np.uint16))
    luck.deal(words, people, np.empty((n_trials, 0), np.uint8), out)
    sequences = np.random.SeedSequence(9).spawn(n_trials)
    for sequence, *found, arm, doses in zip(sequences, *out, strict=True):
        u = np.random.Generator(np.random.SFC64(sequence)).random((people.size, 5)).T
        assert np.array_equal(found, u[[luck.GAP, luck.DROPOUT, luck.INFECTION]])
        assert np.array_equal(doses, (u[luck.DOSE] >= 0.5) + 2 * (u[luck.DOSE] >= 0.1))
        alone = np.empty_like(arm)
        luck.permuted_blocks(u[luck.ASSIGNMENT].copy(), people.block, alone)
        assert np.array_equal(arm, alone)


def test_a_trial_depends_on_the_seed_and_its_number_alone():
    trial = scenario().trial
    whole = seqdesign.simulate(trial, 6, 5).to_pandas()
    part = seqdesign.simulate(trial, 2, 5, first_trial=3).to_pandas()
    pd.testing.assert_frame_equal(part, whole.query("3 <= trial <= 4").reset_index(drop=True))
    assert not seqdesign.simulate(trial, 6, 6).to_pandas().equals(whole)


def test_scenarios_share_their_random_numbers():
    weak, strong = frame({"trial.ve": 0.2}, 5), frame({"trial.ve": 0.7}, 5)
    control = weak["arm"] == 0
    pd.testing.assert_frame_equal(weak[control], strong[control])
    assert (strong["event"] <= weak["event"]).all()
    assert strong["event"].sum() < weak["event"].sum()


def test_every_whole_block_holds_unequal_arms_in_their_ratio_in_any_order():
    data = frame({"trial.ve": [0, 0], "trial.control_size": 201, "trial.arm_size": [134, 67]}, 200)
    blocks = data["arm"].to_numpy().reshape(200, 402)[:, :396].reshape(-1, 12)
    assert (np.sort(blocks) == [0] * 6 + [1] * 4 + [2] * 2).all()
    for place in (0, 5, 11):
        assert within_errors((blocks[:, place] == 2).mean(), 1 / 6, len(blocks))


@pytest.mark.parametrize(
    ("sizes", "counts"),
    [((1900, 1700), (19, 17)), ((500, 500), (5, 5)), ((400, 800), (4, 8)), ((7, 5, 3), (7, 5, 3))],
)
def test_the_default_block_is_the_smallest_exact_one_of_ten_or_more(sizes, counts):
    assert block_counts(sizes) == counts


def test_a_block_that_changes_the_allocation_warns_with_it():
    with pytest.warns(UserWarning, match="allocates 5:5, about 180, 180 participants"):
        frame({"trial.control_size": 190, "trial.arm_size": 170, "trial.block_size": 10}, 1)


def test_enrollment_follows_its_periods_and_pauses():
    plan = {"duration": 20, "change_at": [2, 6, 10], "rates": [0, 1, 0, 2]}
    entry = frame({"trial.enrollment": plan}, 300)["entry"]
    assert entry.min() > 2
    assert not entry.between(6.0001, 10).any()
    assert within_errors((entry <= 6.0001).mean(), 4 / 24, len(entry))


@pytest.mark.parametrize("ve", [-1.5, 0.4])
def test_infection_times_follow_stepwise_ve(ve):
    steps = {"kind": "steps", "change_at": [10, 40], "multipliers": [0, 2, 0.5]}
    changes = {"trial.ve": ve, "trial.ve_profile": steps, "trial.visits": None, "trial.dropout": 0}
    active = frame(changes, 200).query("arm == 1")
    weekly = -np.log(1 - (1 - ve * np.array([0, 2, 0.5])) * 0.4 / 52)
    for time, spans in [(10, [10, 0, 0]), (30, [10, 20, 0]), (104, [10, 30, 64])]:
        share = (active["event"] & (active["follow_up"] <= time)).mean()
        assert within_errors(share, 1 - np.exp(-weekly @ spans), len(active))


@pytest.mark.parametrize("repeat", [None, 20])
def test_infection_follows_calendar_time_as_numerical_integration_predicts(repeat):
    seasons = {"change_at": [5, 15], "multipliers": [0, 3, 0.5], "repeat_every": repeat}
    changes = {"trial.incidence_profile": seasons, "trial.visits": None, "trial.dropout": 0}
    control = frame(changes, 200).query("arm == 0")
    calendar = np.linspace(0, 160, 160_001)
    phase = calendar % repeat if repeat else calendar
    hazard = -np.log(1 - np.select([phase < 5, phase < 15], [0, 3], 0.5) * 0.4 / 52)
    total = integrate.cumulative_trapezoid(hazard, calendar, initial=0)

    def exposure(follow_up):
        return np.interp(control["entry"] + follow_up, calendar, total) - np.interp(
            control["entry"], calendar, total
        )

    risk, event = -np.expm1(-exposure(104)), control["event"]
    assert within_errors(event.mean(), risk.mean(), len(control))
    uniform = (-np.expm1(-exposure(control["follow_up"])) / risk)[event]
    assert stats.kstest(uniform, "uniform").pvalue > 1e-4


def test_events_fall_on_visits_and_none_after_the_last():
    data = frame({"trial.visits": [4, "6 months", 60]}, 50)
    assert set(data.query("event")["follow_up"]) == {4, 26, 60}
    assert data["follow_up"].max() == 104


def test_per_protocol_needs_follow_up_above_the_cutoff_and_no_missed_dose():
    data = frame({"trial.per_protocol": {"cutoff": 13, "missed_dose": [0, 0.3, 1]}}, 100)
    assert (data["follow_up"] == 13).any()
    assert data["per_protocol_0"].equals(data["follow_up"] > 13)
    eligible = data[data["per_protocol_0"]]
    assert within_errors(eligible["per_protocol_0.3"].mean(), 0.7, len(eligible))
    assert not data["per_protocol_1"].any()

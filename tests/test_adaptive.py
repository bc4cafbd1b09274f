"""The milestone engine."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import released_adaptive
from builders import example, within_errors
from hypothesis import given, settings
from hypothesis import strategies as st
from recorded import DATA
from scipy import stats

from seqdesign import adaptive as ad
from seqdesign.adaptive.loading import design_of

REFERENCE = json.loads((DATA / "adaptive" / "select_and_reweight.json").read_text())


def arm(name, ratio=1, **endpoints):
    usual = {"y": ad.Exponential(median=20), "r": ad.Binary(probability=0.5, delay=3)}
    return ad.Arm(name, ratio, endpoints or usual)


def design(*milestones, arms=None, n=300, **keys):
    return ad.Design(
        n_participants=n,
        enrollment=keys.pop("enrollment", ad.Enrollment(rates=[5], spacing="even")),
        arms=arms or [arm("a"), arm("b"), arm("c")],
        milestones=[ad.Milestone(*milestone) for milestone in milestones],
        **keys,
    )


def played(*milestones, **keys):
    again = ad.replay(design(*milestones, **keys), 0, 1)
    assert again.error is None, str(again)
    return again.trial


def everyone(endpoint, n=20_000, **keys):
    trial = played(("end", ad.calendar(1e6)), arms=[arm("a", x=endpoint)], n=n, **keys)
    return trial.locked_data("end")


@pytest.fixture(scope="module")
def selection():
    return ad.run(design_of(example("dose_selection"), 2), n_trials=2000, seed=1)


def agrees(values, name):
    theirs = REFERENCE[name]
    error = math.sqrt(values.var() / len(values) + theirs["sd"] ** 2 / REFERENCE["n_trials"])
    return abs(values.mean() - theirs["mean"]) < 4 * error


@pytest.mark.parametrize(
    "name", ["kept_high", "n_at_first", "rejected", "n_kept", "time_first", "time_final"]
)
def test_dose_selection_agrees_with_trialsimulator(selection, name):
    assert agrees(selection[name].astype(float), name)


def test_the_control_gets_exactly_its_share_where_trialsimulator_gives_it_a_third_more(selection):
    # The control has a third of the places throughout, so its expected size is 200.
    assert abs(selection["n_control"].mean() - 200) < 4 * selection["n_control"].sem()
    # TrialSimulator's 200.34, with sd 0.47, is what comes of filling the last, partial block in
    # the order listed (control first) and not at random.
    rng, enrolled = np.random.default_rng(1), selection["n_at_first"].astype(int)
    before = enrolled // 3 + (rng.random(len(enrolled)) < enrolled % 3 / 3)
    in_listed_order = before + np.ceil((600 - enrolled) / 3)
    assert agrees(in_listed_order, "n_control")
    assert in_listed_order.std() == pytest.approx(REFERENCE["n_control"]["sd"], abs=0.02)


@pytest.mark.parametrize("spacing", ["even", "poisson"])
def test_a_design_of_the_first_release_gives_the_trials_that_it_gave_then(spacing):
    recorded = json.loads(released_adaptive.RECORD.read_text())[spacing]
    found = released_adaptive.results(spacing)
    assert list(found) == list(recorded)
    for name, values in recorded.items():
        near = {"rel": 1e-12, "abs": 1e-8}  # Cox's iterations end within 1e-10 of the log ratio
        close = [v if isinstance(v, str | bool) else pytest.approx(v, **near) for v in values]
        assert found[name] == close, name


def test_milestones_fire_in_order_of_time_and_lock_exactly_their_count():
    trial = played(
        ("late", ad.events("y", 90, arms=["a", "c"])),
        ("read", ad.readouts("r", 100)),
        ("early", ad.enrolled(20, arms="b")),
        ("date", ad.calendar(2)),
    )
    assert list(trial._course.fired) == ["date", "early", "read", "late"]
    assert len(trial.locked_data("date")) == 10
    assert (trial.locked_data("early")["arm"] == "b").sum() == 20
    assert trial.locked_data("read")["r"].count() == 100
    assert trial.locked_data("late").query("arm != 'b'")["y_event"].sum() == 90


def test_a_condition_that_cannot_hold_is_recorded_and_blocks_nothing():
    never = ad.events("y", 301)
    results = ad.run(
        design(
            ("never", never),
            ("either", never | ad.calendar(7)),
            ("both", ad.enrolled(100) & ad.calendar(9)),
            ("neither", never & ad.calendar(1)),
        ),
        2,
        1,
    )
    times = results.loc[1, ["time_never", "time_either", "time_both", "time_neither"]]
    np.testing.assert_array_equal(times.astype(float), [np.nan, 7, 20, np.nan])
    assert results.filter(like="unreached").loc[1].tolist() == [True, False, False, True]


def test_stopping_skips_later_milestones_without_calling_them_unreachable():
    def stop(trial):
        if trial.number:
            trial.stop()
            trial.save(why="futile", sure=True)

    results = ad.run(design(("a", ad.calendar(1), stop), ("b", ad.calendar(2))), 2, 1)
    assert results["stopped"].tolist() == [False, True]
    assert results["time_b"].isna().tolist() == [False, True]
    assert not results["unreached_b"].any()
    assert results["why"].isna().tolist() == results["sure"].isna().tolist() == [True, False]


@pytest.mark.parametrize("keep", [False, True])
def test_a_removed_arm_is_censored_unless_kept_in_follow_up(keep):
    drop = ("drop", ad.calendar(20), lambda trial: trial.remove_arms("c", keep_following=keep))
    trial = played(drop, ("end", ad.calendar(900)))
    then, end = (trial.locked_data(name).query("arm == 'c'") for name in ("drop", "end"))
    assert end.index.equals(then.index)
    assert end.equals(then) != keep
    assert end["y_event"].all() == end["r"].notna().all() == keep
    assert len(trial.locked_data("end")) == 300


def test_a_change_redraws_only_those_still_to_come_in_the_new_blocks():
    def change(trial):
        trial.add_arms(arm("d", 3))
        trial.update_sample_ratio({"b": 0, "c": 2})

    end = ("end", ad.calendar(900))
    keys = {"dropout": ad.Exponential(rate=0.02)}
    fixed = played(end, **keys).locked_data("end").astype({"arm": str})
    trial = played(("change", ad.calendar(12), change), end, **keys)
    adapted = trial.locked_data("end").astype({"arm": str})
    pd.testing.assert_frame_equal(adapted[:60], fixed[:60])
    assert adapted["entry"].equals(fixed["entry"])
    assert (adapted["y"][60:] != fixed["y"][60:]).all()
    blocks = adapted["arm"].to_numpy(str)[60:].reshape(-1, 6)
    assert {"".join(sorted(block)) for block in blocks} == {"accddd"}
    assert trial.locked_data("end", concurrent_with="d").index.tolist() == list(range(60, 300))


def test_fractional_ratios_are_followed():
    arms = [arm("a", 0.123), arm("b", math.pi)]
    data = played(("end", ad.enrolled(5000)), arms=arms, n=5000).locked_data("end")
    assert (data["arm"] == "a").mean() == pytest.approx(0.123 / (0.123 + math.pi), abs=0.001)


conditions = st.recursive(
    st.one_of(
        st.builds(ad.calendar, st.integers(0, 80)),
        st.builds(ad.enrolled, st.integers(1, 150)),
        st.builds(ad.events, st.just("y"), st.integers(1, 90)),
        st.builds(ad.readouts, st.just("r"), st.integers(1, 90)),
    ),
    lambda sides: st.builds(
        lambda a, b, both: a & b if both else a | b, sides, sides, st.booleans()
    ),
    max_leaves=3,
)
moves = st.lists(st.sampled_from(["add", "remove", "keep", "ratio", "vandalize"]), max_size=3)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.tuples(conditions, moves), min_size=1, max_size=5), st.integers(0, 999))
def test_random_adaptations_never_alter_the_past_or_an_earlier_lock(steps, seed):
    seen = {}

    def action(name, moves):
        def act(trial):
            seen[name] = trial.now, trial.locked_data(name)
            for k, move in enumerate(moves):
                names = list(trial.sample_ratio)
                if move == "add":
                    trial.add_arms(arm(f"{name}_{k}", 2))
                elif move == "vandalize":
                    data = trial.locked_data(name)
                    data.loc[:, "y"] = -1.0
                elif move == "ratio":
                    trial.update_sample_ratio({n: trial.rng.uniform(0.5, 3) for n in names})
                elif names:
                    trial.remove_arms(str(trial.rng.choice(names)), keep_following=move == "keep")

        return act

    milestones = [(f"m{k}", when, action(f"m{k}", todo)) for k, (when, todo) in enumerate(steps)]
    keys = {"enrollment": ad.Enrollment(rates=[3]), "dropout": ad.Exponential(rate=0.01)}
    again = ad.replay(design(*milestones, ("end", ad.calendar(999)), n=150, **keys), 0, seed)
    assert again.error is None
    end, times = again.trial.locked_data("end"), [now for now, _ in seen.values()]
    assert times == sorted(times)
    for name, (now, lock) in seen.items():
        pd.testing.assert_frame_equal(again.trial.locked_data(name), lock)
        # Cutting the final data at the lock's time must give the lock: no more and no less.
        past = end[end["entry"] <= now]
        assert past["arm"].tolist() == lock["arm"].tolist()
        assert past["entry"].equals(lock["entry"])
        assert (past["y_event"] & (past["entry"] + past["y"] <= now)).equals(lock["y_event"])
        np.testing.assert_allclose(np.minimum(past["y"], now - past["entry"]), lock["y"], atol=1e-9)
        np.testing.assert_array_equal(past["r"].where(past["entry"] + 3 <= now), lock["r"])


@pytest.mark.parametrize(
    ("endpoint", "cdf"),
    [
        (ad.Exponential(median=10), stats.expon(scale=10 / math.log(2)).cdf),
        (ad.Weibull(shape=2, scale=5), stats.weibull_min(2, scale=5).cdf),
        (ad.Weibull(shape=0.7, median=5), lambda t: 1 - 0.5 ** ((t / 5) ** 0.7)),
        (
            ad.PiecewiseExponential(rates=[0.1, 0, 0.3], change_at=[2, 5]),
            lambda t: 1 - np.exp(-0.1 * np.minimum(t, 2) - 0.3 * np.maximum(t - 5, 0)),
        ),
        (ad.Normal(mean=3, sd=2, delay=1), stats.norm(3, 2).cdf),
    ],
)
def test_endpoints_have_their_distributions(endpoint, cdf):
    assert stats.kstest(everyone(endpoint)["x"], cdf).pvalue > 1e-4


def test_the_vaccine_endpoint_is_diagnosed_at_visits_within_follow_up():
    data = everyone(ad.Vaccine(incidence="40%", ve=0.5, follow_up="1 year", visits=[13, 39]))
    assert set(data.query("x_event")["x"]) == {13, 39}
    assert set(data.query("not x_event")["x"]) == {52}
    assert within_errors(data["x_event"].mean(), 1 - (1 - 0.2 / 52) ** 39, len(data))


def test_dropouts_miss_their_readouts():
    data = everyone(ad.Binary(probability=0.3, delay=10), dropout=ad.Exponential(median=10))
    assert within_errors(data["x"].notna().mean(), 0.5, len(data))
    assert within_errors(data["x"].mean(), 0.3, data["x"].count())


def test_a_generator_may_return_correlated_endpoints():
    def draw(rng, entry):
        progression = rng.exponential(5, len(entry))
        return {"pfs": progression, "os": progression + 1, "slow": progression > 5}

    generator = ad.Generator(draw, times_to_event=["pfs", "os"], readouts={"slow": 2})
    data = played(("end", ad.events("os", 300)), arms=[ad.Arm("a", generator=generator)])
    data = data.locked_data("end")
    np.testing.assert_allclose(data["os"], data["pfs"] + 1)
    assert (data["slow"].dropna() == (data["pfs"] > 5)[data["slow"].notna()]).all()


def test_every_helper_is_negative_for_the_lower_arm_and_agrees_with_scipy():
    def endpoints(scale):
        return {
            "y": ad.Exponential(rate=0.05 * scale),
            "r": ad.Binary(probability=0.6 * scale),
            "x": ad.Normal(mean=3 * scale, sd=2 * scale, delay=9),
        }

    arms = [arm("control", **endpoints(1)), arm("low", **endpoints(0.4))]
    data = played(("look", ad.calendar(55)), arms=arms).locked_data("look")
    low, control = (data[data["arm"] == name] for name in ("low", "control"))
    censored = (stats.CensoredData.right_censored(d["y"], ~d["y_event"]) for d in (low, control))
    assert ad.logrank(data, "y", "control")["low"] == pytest.approx(
        stats.logrank(*censored).statistic
    )

    welch = stats.ttest_ind(low["x"], control["x"], equal_var=False, nan_policy="omit")
    found = ad.means(data, "x", "control")["low"]
    assert [found.z, found.lower, found.upper] == pytest.approx(
        [welch.statistic, *welch.confidence_interval()]
    )
    chi2 = stats.chi2_contingency(pd.crosstab(data["arm"], data["r"]), correction=False).statistic
    assert ad.proportions(data, "r", "control")["low"].z == pytest.approx(-math.sqrt(chi2))
    ratio, ve = (helper(data, "y", "control")["low"] for helper in (ad.cox, ad.cuminc_ve))
    assert max(found.z, ratio.z, ve.z) < -2
    assert ratio.lower < 0.4 < ratio.upper < 1
    assert 0 < ve.lower < ve.estimate < ve.upper


def test_helpers_give_no_estimate_from_no_data():
    data = played(("start", ad.calendar(0))).locked_data("start")
    assert math.isnan(ad.logrank(data, "y", "a")["b"])
    for helper, endpoint in [
        (ad.cox, "y"),
        (ad.cuminc_ve, "y"),
        (ad.means, "r"),
        (ad.proportions, "r"),
    ]:
        assert math.isnan(helper(data, endpoint, "a")["b"].estimate)


def test_an_error_names_its_milestone_and_trial_and_can_be_replayed():
    def act(trial):
        trial.remove_arms("c" if trial.number != 3 else "cc")

    faulty = design(("start", ad.calendar(1)), ("drop", ad.events("y", 9), act))
    with pytest.raises(
        ad.TrialError, match=r"Trial 3 failed at milestone 'drop'.*mean c"
    ) as caught:
        ad.run(faulty, 9, seed=4)
    again = ad.replay(faulty, caught.value.trial, caught.value.seed)
    assert again.timeline["what"].tolist() == ["milestone", "milestone", "error"]
    assert again.trial.locked_data("drop")["y_event"].sum() == 9


def test_a_trial_depends_on_the_seed_and_its_number_alone():
    plan = design(("m", ad.events("y", 50), lambda trial: trial.save(u=trial.rng.random())))
    few, many = ad.run(plan, 3, 7), ad.run(plan, 6, 7)
    pd.testing.assert_frame_equal(few, many[:3])
    assert ad.replay(plan, 5, 7).trial.saved["u"] == many["u"][5]
    assert many["u"].nunique() == 6


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: design(("m", ad.events("yy", 1))), "Milestone 'm'.*mean y"),
        (lambda: design(("m", ad.events("r", 1))), r"Use readouts\("),
        (lambda: design(("m", ad.calendar(1)), ("m", ad.calendar(2))), "already in use"),
        (
            lambda: design(
                ("m", ad.calendar(1)), arms=[arm("a"), arm("b", z=ad.Normal(mean=0, sd=1))]
            ),
            "same",
        ),
        (lambda: ad.Exponential(rate=1, median=1), "exactly one"),
        (lambda: ad.Binary(probability=40), "probability = 40"),
        (lambda: ad.Enrollment(rates=[4, 0], change_at=[9]), "end in 0"),
        (lambda: ad.Vaccine(incidence=0.1, ve=40, follow_up=9), "write 0.4"),
    ],
)
def test_a_bad_design_is_refused_by_name(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_the_platform_example_hands_a_dropped_arms_places_to_the_others():
    results = ad.run(design_of(example("vaccine_platform"), 0), 100, 1)
    sizes = results.groupby("dropped_B")[["n_A", "n_B", "n_C"]].mean()
    assert (np.sign(sizes.loc[True] - sizes.loc[False]) == [1, -1, 1]).all()
    assert results["efficacious_C"].mean() < 0.025 + 4 * math.sqrt(0.025 * 0.975 / 100)


def test_the_response_adaptive_example_favours_the_best_dose():
    study = example("response_adaptive")
    fixed, adapted = (ad.run(design_of(study, k), 50, 1)["n_high"] for k in (2, 3))
    assert adapted.mean() - 4 * adapted.sem() > fixed.mean()

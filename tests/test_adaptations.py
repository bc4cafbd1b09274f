"""Changes to enrollment and to hazards, covariates, and what none of them may touch."""

import json
import math

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from builders import within_errors
from hypothesis import given, settings
from hypothesis import strategies as st
from recorded import DATA
from scipy import stats
from test_adaptive import arm, design, played

from seqdesign import adaptive as ad
from seqdesign.adaptive import frames

END = ("end", ad.calendar(9999))
COVARIATES = {
    "risk": ad.Factor({"low": 0.6, "high": 0.4}),
    "sex": ad.Binary(probability=0.5),
    "age": ad.Normal(mean=0, sd=10, shifts={"sex": 2}),
}


def at(time, action):
    return f"at {time}", ad.calendar(time), action


def assert_agrees_with_trialsimulator(name, build):
    theirs = json.loads((DATA / f"confirmatory/{name}.json").read_text())
    results = ad.run(build(theirs["inputs"]), 800, 1).astype(float)
    for key, mean in theirs["mean"].items():
        variance = results[key].var() / 800 + theirs["sd"][key] ** 2 / theirs["n_trials"]
        assert abs(results[key].mean() - mean) <= 4 * math.sqrt(variance), key


def two_arms(given, interim, final, enrollment, **control):
    y = [{"y": ad.Exponential(median=median)} for median in given["medians"]]
    return design(
        ("interim", ad.events("y", given["interim_events"]), interim),
        ("final", ad.calendar(given["final_time"]), final),
        arms=[ad.Arm("control", 1, y[0], **control), ad.Arm("active", 1, y[1])],
        n=given["n"],
        enrollment=enrollment,
        dropout=ad.Exponential(rate=given["dropout"]),
    )


def z_of(trial):
    return ad.logrank(trial.locks[-1], "y", "control")["active"]


def test_resizing_agrees_with_trialsimulator():
    def build(given):
        def interim(trial):
            z = z_of(trial)
            if resized := given["zone"][0] < z < given["zone"][1]:
                trial.resize(given["n_max"])
            trial.save(n_interim=trial.n_enrolled, z_interim=z, resized=resized)

        def final(trial):
            data, z = trial.locked_data("final"), z_of(trial)
            trial.save(n_final=len(data), last_entry=data["entry"].max())
            trial.save(events_final=data["y_event"].sum(), z_final=z, reject=z < -1.959964)

        enrollment = ad.Enrollment(given["rates"], [given["change_at"]], "even")
        return two_arms(given, interim, final, enrollment)

    assert_agrees_with_trialsimulator("resize", build)


@pytest.mark.parametrize("after", [ad.Stretched(1.5), ad.Exponential(median=12 * 1.5)])
def test_crossover_agrees_with_trialsimulator(after):
    def build(given):
        def interim(trial):
            trial.cross_over("control", delay=given["delay"], share=given["share"])
            trial.save(z_interim=z_of(trial), opened=True)

        def final(trial):
            data = trial.locked_data("final")
            control, event = data["arm"].array == "control", data["y_event"].to_numpy()
            trial.save(
                switched=data["switched"].sum(),
                control_events=event[control].sum(),
                active_events=event[~control].sum(),
                control_time=data["y"].to_numpy()[control].sum(),
                z_final=z_of(trial),
                log_hr=math.log(ad.cox(data, "y", "control")["active"].estimate),
            )

        enrollment = ad.Enrollment(given["rate"], spacing="even")
        return two_arms(given, interim, final, enrollment, crossover={"y": after})

    assert_agrees_with_trialsimulator("crossover", build)


@pytest.mark.parametrize(
    ("steps", "entries"),
    [
        ([at(2.5, lambda t: t.resize(7))], [1, 2, 3, 4, 5, 6, 7]),
        ([at(2, lambda t: t.resize(2))], [1, 2]),
        ([at(9.5, lambda t: t.resize(7))], [1, 2, 3, 4, 5, 10, 11]),
        ([at(2.5, lambda t: t.update_enrollment([2, 1], [3]))], [1, 2, 2.75, 3.5, 4.5]),
        ([at(2.5, lambda t: t.pause_enrollment(10))], [1, 2, 13, 14, 15]),
        ([at(2, lambda t: t.pause_enrollment())], [1, 2]),
        (
            [
                at(2, lambda t: t.pause_enrollment()),
                at(5, lambda t: t.update_enrollment(2)),
                at(6, lambda t: t.resize(4)),
                at(8, lambda t: t.resume_enrollment()),
            ],
            [1, 2, 8.5, 9],
        ),
    ],
)
def test_even_enrollment_follows_the_accumulated_rate_through_changes(steps, entries):
    trial = played(*steps, END, n=5, enrollment=ad.Enrollment(1, spacing="even"))
    assert trial.locked_data("end")["entry"].tolist() == pytest.approx(entries)


def test_random_enrollment_stays_a_poisson_process_and_a_closed_subgroup_thins_it():
    def change(trial):
        trial.pause_enrollment(5)
        trial.update_enrollment([50])
        trial.close_subgroup({"risk": "low"})

    keys = {"n": 4000, "enrollment": ad.Enrollment(10), "covariates": COVARIATES}
    trial = played(at(20, change), END, **keys)
    then, end = trial.locks
    later = end[len(then) :]
    assert (len(end), set(later["risk"])) == (4000, {"high"})
    gaps = np.diff(later["entry"], prepend=25)
    assert stats.kstest(gaps, stats.expon(scale=1 / (50 * 0.4)).cdf).pvalue > 1e-4
    pd.testing.assert_frame_equal(*(data.query("risk == 'low'") for data in (then, end)))
    assert end.query("risk == 'high'")["y_event"].all()


def test_a_rescheduled_milestone_waits_even_if_it_was_due():
    def later(trial):
        trial.reschedule("final", ad.events("y", 80) & ad.calendar(3))

    trial = played(("interim", ad.events("y", 50), later), ("final", ad.events("y", 50)))
    assert [data["y_event"].sum() for data in trial.locks] == [50, 80]


def test_a_count_may_have_a_lag_and_a_subgroup():
    trial = played(
        ("lag", ad.events("y", 60, lag=14, where={"risk": "high"})),
        ("old", ad.enrolled(30, where=lambda people: people["age"] > 5)),
        ("read", ad.readouts("r", 20, arms="a", where={"sex": 1, "risk": ["low", "high"]})),
        covariates=COVARIATES,
        n=600,
    )
    for name, counted, n in [
        ("lag", "y_event and y > 14 and risk == 'high'", 60),
        ("old", "age > 5", 30),
        ("read", "r >= 0 and arm == 'a' and sex == 1", 20),
    ]:
        assert len(trial.locked_data(name).query(counted)) == n


def test_blocks_are_dealt_within_strata_before_and_after_a_change():
    change = at(30, lambda trial: trial.update_sample_ratio({"a": 2}))
    then, end = played(change, END, covariates=COVARIATES, strata=["risk", "sex"]).locks
    for data, block in [(then, "abc"), (end[len(then) :], "aabc")]:
        for _, stratum in data.groupby(["risk", "sex"], observed=True):
            arms = stratum["arm"].to_numpy(str)
            whole = arms[: len(arms) // len(block) * len(block)].reshape(-1, len(block))
            assert {"".join(sorted(dealt)) for dealt in whole} == {block}


EFFECTS = {"risk": {"high": 3}, "age": 1.05}


def with_covariates(**keys):
    plan = {"arms": [ad.Arm("a", **keys)], "n": 10_000, "covariates": COVARIATES}
    data = played(END, **plan).locked_data("end")
    return data, np.where(data["risk"] == "high", 3, 1) * 1.05 ** data["age"]


@pytest.mark.parametrize(
    ("kind", "keys", "cumulative"),
    [
        (ad.Exponential, {"rate": 0.1}, lambda t: 0.1 * t),
        (ad.Weibull, {"shape": 2, "scale": 5}, lambda t: (t / 5) ** 2),
        (
            ad.PiecewiseExponential,
            {"rates": [0.1, 0.3], "change_at": [2]},
            lambda t: 0.1 * t + 0.2 * np.maximum(t - 2, 0),
        ),
        (
            ad.Vaccine,
            {"incidence": {"hazard": 10}, "ve": 0.5, "follow_up": 2000},
            lambda t: 5 / 52 * t,
        ),
    ],
)
def test_hazard_ratios_multiply_the_hazard(kind, keys, cumulative):
    data, ratio = with_covariates(endpoints={"y": kind(**keys, hazard_ratios=EFFECTS)})
    assert stats.kstest(cumulative(data["y"]) * ratio, "expon").pvalue > 1e-4


def test_readouts_and_generators_follow_their_covariates():
    def draw(rng, entry, risk, age):
        return {"own": age * (risk == "high")}

    endpoints = {
        "r": ad.Binary(probability=0.2, odds_ratios=EFFECTS),
        "x": ad.Normal(mean=1, sd=0, shifts={"risk": {"low": -2}, "age": 0.5}),
    }
    generator = ad.Generator(draw, readouts={"own": 0}, covariates=["risk", "age"])
    data, ratio = with_covariates(endpoints=endpoints, generator=generator)
    high = data["risk"] == "high"
    fit = sm.Logit(data["r"], sm.add_constant(np.log(ratio))).fit(disp=0)
    assert (abs(fit.params - [math.log(0.25), 1]) < 4 * fit.bse).all()
    np.testing.assert_allclose(data["x"], 1 - 2 * ~high + data["age"] / 2, atol=1e-12)
    np.testing.assert_array_equal(data["own"], data["age"] * high)
    assert within_errors(high.mean(), 0.4, len(data))
    assert stats.kstest(data["age"] - 2 * data["sex"], stats.norm(0, 10).cdf).pvalue > 1e-4


def test_vaccination_prevents_no_infection_that_had_begun_and_its_clock_starts_at_the_switch():
    keys = {"incidence": {"hazard": 0.52}, "follow_up": 60, "visits": [20, 40, 60]}
    delayed = {"kind": "steps", "change_at": [5], "multipliers": [0, 1]}
    vaccine = ad.Vaccine(**keys, ve=1, ve_profile=delayed)
    placebo = ad.Arm("a", 1, {"y": ad.Vaccine(**keys)}, crossover={"y": vaccine})
    crossing = at(10, lambda trial: trial.cross_over("a", delay=17))
    plan = {"arms": [placebo], "n": 20_000, "enrollment": ad.Enrollment(1e9, spacing="even")}
    data = played(crossing, END, **plan).locked_data("end")
    assert data["switched"].equals(data["y"] > 20)
    assert set(data["switched_at"].dropna()) == {27}
    assert set(data.query("y_event")["y"]) == {20, 40}
    # Infections go on up to week 27, and for the 5 weeks before protection starts.
    assert within_errors(data["y_event"].mean(), 1 - math.exp(-0.01 * 32), len(data))


def test_only_the_chosen_who_are_at_risk_switch_and_later_entrants_do_so_on_entry():
    def cross(trial):
        trial.cross_over("a", where={"risk": "high"})
        trial.cross_over("b", share=0.3, delay=5)
        data = trial.locked_data("at 20")
        trial.cross_over("c", participants=data.index[data["r"] == 0])

    arms = [
        ad.Arm(name, 1, arm(name).endpoints, crossover={"y": ad.Exponential(rate=0)})
        for name in "abc"
    ]
    steps = at(20, cross), at(22, lambda trial: trial.resize(3000)), END
    then, soon, end = played(*steps, arms=arms, covariates=COVARIATES).locks
    assert not then["switched"].any()
    assert set(soon.query("switched")["arm"]) == {"a", "c"}
    assert not (end["switched"] & end["y_event"]).any()
    a, b, c = (end[end["arm"] == name] for name in "abc")
    assert a["switched"].equals((a["risk"] == "high") & (a["entry"] + a["y"] > 20))
    assert a["switched_at"].dropna().equals(a.query("switched")["entry"].clip(lower=20))
    at_risk = b[b["entry"] + b["y"] > 25]
    assert within_errors(at_risk["switched"].mean(), 0.3, len(at_risk))
    chosen = then.query("arm == 'c' and r == 0 and not y_event")
    assert c.query("switched").index.tolist() == chosen.index.tolist()
    with pytest.warns(UserWarning, match="before the crossover"):
        ad.logrank(end, "y", "a", null_ratio=1.3)


MOVES = {
    "resize": lambda t: t.resize(t.n_enrolled + t.rng.integers(60)),
    "rate": lambda t: t.update_enrollment([t.rng.uniform(1, 9)]),
    "pause": lambda t: t.pause_enrollment(t.rng.choice([None, 4.0])),
    "resume": lambda t: t.resume_enrollment(),
    "close": lambda t: t.close_subgroup({"risk": "low"}, keep_following=t.rng.random() < 0.5),
    "close old": lambda t: t.close_subgroup(lambda people: people["age"] > 5),
    "cross": lambda t: t.cross_over("a", share=0.7),
    "cross later": lambda t: t.cross_over(str(t.rng.choice(["a", "b"])), delay=6),
    "reschedule": lambda t: t.reschedule("extra", ad.events("y", t.rng.integers(1, 90), lag=2)),
    "ratio": lambda t: t.update_sample_ratio({"a": t.rng.integers(1, 4)}),
    "remove": lambda t: t.remove_arms(*{"b"} & set(t.sample_ratio)),
}
VISITS = {"incidence": 2, "follow_up": 40, "visits": {"from": 0, "to": 40, "every": 8}}
AFTER = {"y": ad.Stretched(0.3), "v": ad.Vaccine(**VISITS, ve=-1, hazard_ratios=EFFECTS)}
ARMS = [
    ad.Arm(name, 1, {**arm(name).endpoints, "v": ad.Vaccine(**VISITS)}, crossover=AFTER)
    for name in "ab"
]
conditions = st.one_of(
    st.builds(ad.calendar, st.integers(0, 60)),
    st.builds(ad.enrolled, st.integers(1, 120), where=st.sampled_from([None, {"sex": 1}])),
    st.builds(ad.events, st.sampled_from("yv"), st.integers(1, 50), lag=st.sampled_from([0, 8])),
)
moves = st.lists(st.sampled_from(list(MOVES)), max_size=3)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(
    st.lists(st.tuples(conditions, moves), min_size=1, max_size=4),
    st.sampled_from(["even", "poisson"]),
    st.integers(0, 999),
)
def test_no_adaptation_alters_the_past(steps, spacing, seed):
    seen = {}

    def action(name, todo):
        def act(trial):
            seen[name] = trial.now, trial.locked_data(name)
            for move in todo:
                if move != "reschedule" or "extra" not in seen:
                    MOVES[move](trial)

        return act

    plan = design(
        *((f"m{k}", when, action(f"m{k}", todo)) for k, (when, todo) in enumerate(steps)),
        ("extra", ad.calendar(70), action("extra", [])),
        END,
        arms=ARMS,
        n=120,
        enrollment=ad.Enrollment([3], spacing=spacing),
        dropout=ad.Exponential(rate=0.01),
        covariates=COVARIATES,
        strata=["risk"],
    )
    again = ad.replay(plan, 0, seed)
    assert again.error is None
    end, times = again.trial.locked_data("end"), [now for now, _ in seen.values()]
    assert times == sorted(times)
    assert (np.diff(end["entry"]) >= 0).all()
    for name, (now, lock) in seen.items():
        pd.testing.assert_frame_equal(again.trial.locked_data(name), lock)
        # Cutting the final data at the lock's time must give the lock: no more and no less.
        past, now = end[end["entry"] <= now + 1e-9], now + 1e-9
        baseline = ["arm", "entry", *COVARIATES]
        pd.testing.assert_frame_equal(past[baseline], lock[baseline])
        for y in "yv":
            happened = past[f"{y}_event"] & (past["entry"] + past[y] <= now)
            assert happened.equals(lock[f"{y}_event"])
            np.testing.assert_allclose(np.minimum(past[y], now - past["entry"]), lock[y], atol=1e-8)
        np.testing.assert_array_equal(past["r"].where(past["entry"] + 3 <= now), lock["r"])
        earlier = (past["switched_at"] < now - 1e-8) | lock["switched"]
        np.testing.assert_array_equal(past["switched_at"].where(earlier), lock["switched_at"])
    switched = end.query("switched")
    assert (switched["switched_at"] <= switched["entry"] + switched[["y", "v"]].max(axis=1)).all()


def test_an_older_pandas_gets_the_same_lock(monkeypatch):
    trial = played(at(20, None), covariates=COVARIATES, arms=ARMS)
    [fast] = trial.locks
    monkeypatch.setattr(frames, "create_dataframe_from_blocks", None)
    pd.testing.assert_frame_equal(trial.locks[0], fast, check_index_type=True)
    fast.loc[:, "age"], fast.columns.name, fast.loc[0, "risk"] = 0.0, "mine", "high"
    monkeypatch.undo()
    assert trial.locks[0].columns.name is None
    assert trial.locks[0]["age"].all()


def test_rejecting_a_true_null_is_a_family_wise_error():
    reject = at(1, lambda trial: trial.reject(*"bc"[: trial.number]))
    results = ad.run(design(reject, hypotheses=["b", "c"], true_nulls="c"), 3, 1)
    assert results["rejected_b"].tolist() == [False, True, True]
    assert results["family_wise_error"].tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda t: t.resize(10), "50 are already enrolled"),
        (lambda t: t.reschedule("at 10", ad.calendar(30)), "no waiting milestone"),
        (lambda t: t.reschedule("end", ad.events("r", 30)), "Use readouts("),
        (lambda t: t.update_enrollment([1, 2], [5]), "Add trial.now"),
        (lambda t: t.close_subgroup({"risk": "lo"}), "mean low"),
        (lambda t: t.close_subgroup({"age": 65}), "continuous"),
        (lambda t: t.close_subgroup(lambda people: people["age"]), "truth value"),
        (lambda t: t.close_subgroup({"sex": [0, 1]}), "nobody to enroll"),
        (lambda t: t.cross_over("a"), "crossover={"),
        (lambda t: t.reject("b"), "hypotheses=["),
    ],
)
def test_a_bad_adaptation_is_refused_by_name(action, words):
    assert words in str(ad.replay(design(at(10, action), END, covariates=COVARIATES), 0, 1).error)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"strata": ["age"]}, "continuous"),
        ({"covariates": {"y": ad.Binary(probability=0.5)}}, "already in use"),
        ({"covariates": {"x": ad.Exponential(rate=1)}}, "must be a Factor"),
        ({"arms": [arm("a", y=ad.Exponential(rate=1, hazard_ratios={"risk": 2}))]}, "by level"),
        ({"arms": [arm("a", y=ad.Exponential(rate=1, hazard_ratios={"age": 0}))]}, "above 0"),
        ({"hypotheses": ["high"], "true_nulls": ["hihg"]}, "mean high"),
    ],
)
def test_a_bad_design_is_refused_by_name(keys, words):
    with pytest.raises(ValueError, match=words):
        design(END, **{"covariates": COVARIATES} | keys)

"""Time one piece of work in memory: work.py KIND [SETTINGS] TRIALS SEED.

Prints the seconds a trial, and the power. Start-up is left out, as it is for rpact.
"""

import sys
import time
from collections.abc import Callable
from functools import partial

import seqdesign
from seqdesign.adaptive.loading import design_of
from seqdesign.store.home import EXAMPLES
from seqdesign.trials import batch_ranges

Work = Callable[[int, int], float]
EVERY_EVENT = {"start": 20, "every_events": 1, "last": 197}
TESTS: dict[str, dict] = {  # what each changes in the baseline design's monitoring
    "score": {"test": "score"},
    "stratified": {"test": "score", "stratified": True},
    "rate_exact": {"estimand": "rate"},
    "rate_wald": {"estimand": "rate", "test": "wald"},
    "sprt": {
        "estimand": "rate",
        "efficacy": {"looks": EVERY_EVENT, "ve": 0.3, "sprt": {"ve": 0.6}},
    },
}


def monitored(scenario: seqdesign.Scenario, censored: bool) -> Work:
    def work(n_trials: int, seed: int) -> float:
        successes = 0
        for batch in batch_ranges(range(n_trials), sum(scenario.trial.sizes)):
            trials = seqdesign.simulate(scenario.trial, len(batch), seed, first_trial=batch.start)
            outcomes = seqdesign.monitor(trials, scenario.monitoring)
            if censored:
                seqdesign.censor(trials, outcomes)
            successes += sum(name in ("Eff", "HighEff") for name in outcomes.arms["outcome"])
        return successes / n_trials

    return work


def baseline(participants: float, weeks: float, incidence: float, test: str = "wald") -> Work:
    """Follow-up has no limit in rpact. Here it is long enough never to affect a look."""
    expected_weeks = 52 * 197 / (0.7 * incidence * participants) + weeks / 2
    trial: dict = {
        "control_size": participants / 2,
        "arm_size": participants / 2,
        "ve": 0.6,
        "incidence": incidence,
        "dropout": 0.02,
        "enrollment": {"duration": weeks},
        "follow_up": 1.5 * expected_weeks,
    }
    looks, spending = {"events": [69, 138, 197]}, {"kind": "obrien_fleming"}
    plan = {"estimand": "cox", "efficacy": {"looks": looks, "ve": 0.3, "spending": spending}}
    plan |= TESTS.get(test, {})
    if plan.get("stratified"):
        trial["strata"] = {"a": {"share": 0.5}, "b": {"share": 0.3}, "c": {"share": 0.2}}
    return monitored(seqdesign.load_study({"trial": trial, "monitoring": plan}).scenarios[0], False)


def two_stage(scale: float, trial: dict | None = None, looks: dict | None = None) -> Work:
    study = seqdesign.load_study(EXAMPLES / "config.yaml").resolved()
    study["trial"] |= {"control_size": 1900 * scale, "arm_size": 1700 * scale, "ve": 0.4}
    study["trial"] |= trial or {}
    study["monitoring"]["non_efficacy"]["looks"] |= looks or {}
    return monitored(seqdesign.load_study({**study, "grid": {}, "analyses": {}}).scenarios[0], True)


def many_events(scale: float, every_events: float) -> Work:
    return two_stage(scale, {"visits": None, "incidence": 0.3}, {"every_events": every_events})


def many_looks(scale: float) -> Work:
    return two_stage(scale, looks={"every_events": 1})


def event_driven() -> Work:
    study = seqdesign.load_study(EXAMPLES / "event_driven.yaml").resolved()
    study["trial"]["ve"] = 0.6
    return monitored(seqdesign.load_study({**study, "grid": {}}).scenarios[0], True)


def adaptive() -> Work:
    design = design_of(seqdesign.load_study(EXAMPLES / "dose_selection.yaml"), 2)
    return lambda n, seed: float(seqdesign.adaptive.run(design, n, seed)["rejected"].mean())


def seamless() -> Work:
    design = design_of(seqdesign.load_study(EXAMPLES / "seamless.yaml"), 3)
    return lambda n, seed: float(seqdesign.adaptive.run(design, n, seed)["rejected_high"].mean())


def adjusted_cox(by_statsmodels: float) -> Work:
    """One fit on 600 people with two covariates. The hazard ratio stands in for the power."""
    import numpy as np
    import pandas as pd
    from statsmodels.duration.hazard_regression import PHReg

    rng, arm = np.random.default_rng(1), np.arange(600) % 2
    data = pd.DataFrame({"arm": np.where(arm, "b", "a"), "y": rng.exponential(1.0 + arm)})
    data = data.assign(y_event=rng.random(600) < 0.5, u=rng.normal(size=600), v=rng.random(600))

    def fit() -> float:
        if not by_statsmodels:
            return seqdesign.adaptive.cox(data, "y", "a", covariates=["u", "v"])["b"].estimate
        model = PHReg(data["y"], np.c_[arm, data[["u", "v"]]], data["y_event"], ties="efron")
        return float(np.exp(model.fit().params[0]))

    return lambda n, _: sum(fit() for _ in range(n)) / n


def main(kind: str, *numbers: str) -> None:
    *settings, n_trials, seed = map(float, numbers)
    makers: dict[str, Callable[..., Work]] = {
        f.__name__: f
        for f in (baseline, two_stage, many_events, many_looks, event_driven, adaptive)
    } | {"seamless": seamless, "adjusted_cox": adjusted_cox}
    makers |= {test: partial(baseline, test=test) for test in TESTS}
    work = makers[kind](*settings)
    work(2, 0)
    started = time.perf_counter()
    power = work(int(n_trials), int(seed))
    print((time.perf_counter() - started) / n_trials, power)


if __name__ == "__main__":
    main(*sys.argv[1:])

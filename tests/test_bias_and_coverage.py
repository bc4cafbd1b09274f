"""The median reported VE and the coverage of its interval, against binomial and normal theory."""

import numpy as np
import pytest
from builders import changed, scenario, within_errors
from reporting import content_of
from scipy import stats
from test_monitoring import RARE

import seqdesign
from seqdesign.characteristics.montecarlo import median

HALVED = {"trial.ve": 0.5, "trial.incidence": {"hazard": 0.06}}
LOOKS = {"looks": {"events": [60, 120]}, "spending": {"kind": "pocock"}}


def measures(monitoring, n_trials):
    design = scenario(HALVED | {"monitoring": monitoring}, RARE)
    found = seqdesign.operating_characteristics(design, n_trials)
    return found.set_index(["measure", "detail"]).sort_index()


def test_one_test_is_unbiased_and_covers_as_stated():
    found = measures({"estimand": "cox", "efficacy": {}}, 2000)
    middle = found.loc["median_estimate", ""]
    assert abs(middle["estimate"] - 0.5) < 4 * middle["mc_se"]
    assert within_errors(found.loc[("coverage", ""), "estimate"], 0.95, 2000)
    assert ("coverage", "stopped_early") not in found.index


def test_early_stops_have_the_median_and_coverage_of_the_binomial_splits_that_cross():
    plan = {"estimand": "rate", "efficacy": LOOKS}
    most = seqdesign.boundaries(scenario(HALVED | {"monitoring": plan}, RARE))["arm_events"][0]
    splits = np.arange(most + 1, dtype=int)
    weights = stats.binom.pmf(splits, 60, 1 / 3) / stats.binom.cdf(most, 60, 1 / 3)
    middle = splits[np.searchsorted(np.cumsum(weights), 0.5)]
    covers = [stats.binomtest(k, 60).proportion_ci().high >= 1 / 3 for k in splits]

    found = measures(plan, 3000)
    estimate, coverage = (found.loc[m, "stopped_early"] for m in ("median_estimate", "coverage"))
    assert estimate["estimate"] == pytest.approx(1 - middle / (60 - middle), abs=0.02)
    assert within_errors(coverage["estimate"], weights @ covers, coverage["n_trials"])
    assert coverage["n_trials"] == round(3000 * found.loc[("efficacy_look_1", ""), "estimate"])


def test_the_error_of_a_median_is_that_of_normal_theory():
    found = median(np.append(np.random.default_rng(1).normal(size=40_000), np.nan))
    assert (found.mc_se, found.n_trials) == (
        pytest.approx((np.pi / 80_000) ** 0.5, rel=0.15),
        40_000,
    )


def test_the_report_has_the_table_and_says_that_early_stops_overstate():
    changes = {"n_trials": 200, "trial.ve": 0.4, "monitoring.efficacy": LOOKS}
    content = content_of(changed(RARE, HALVED), changes)
    [grid] = next(each for each in content.exhibits if each.name == "bias_and_coverage").grids
    assert grid.header[-2:] == ["Median estimate, early stops", "Coverage, early stops"]
    assert any("overstate the effect" in finding for finding in content.findings)

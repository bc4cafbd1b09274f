"""Looking back in the graphical test."""

import warnings
from itertools import combinations

import numpy as np
import pytest
from scipy.special import ndtr

from seqdesign import Caution
from seqdesign import adaptive as ad

# Infection has its only test at the first look, and gets its level at the second.
P = {"disease": [0.1, 0.001], "infection": [0.02, None], "severe": [0.5, 0.01]}
PLAN = {
    "alpha": {"disease": 0.025},
    "transitions": {"disease": {"infection": 1}, "infection": {"severe": 1}},
    "information": {"disease": [50, 100], "infection": [200, None], "severe": [10, 20]},
}


@pytest.fixture
def no_cautions():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.mark.parametrize("look_back", [True, ["infection"], "infection"])
def test_a_level_that_comes_after_the_last_test_is_used_and_passed_on(look_back, no_cautions):
    test = ad.graph_test(P, **PLAN, look_back=look_back)
    assert test.rejected_at == {"disease": 2, "infection": 2, "severe": 2}
    [row] = test.table.query("hypothesis == 'infection'").to_dict("records")
    assert (row["look"], row["p_from_look"], row["level"], row["p"]) == (2, 1, 0.025, 0.02)


def test_by_default_the_level_is_lost_with_one_caution():
    with pytest.warns(Caution, match="also reject 'infection' and 'severe'.*look_back=True") as got:
        test = ad.graph_test(P, **PLAN)
    assert (test.rejected, len(got), got[0].filename) == (["disease"], 1, __file__)
    assert list(test.table) == ["look", "hypothesis", "alpha", "level", "p", "rejected"]


def test_there_is_no_caution_if_the_choice_was_made_or_changes_nothing(no_cautions):
    for look_back in (False, [], ["severe"]):
        assert ad.graph_test(P, **PLAN, look_back=look_back).rejected == ["disease"]
    assert ad.graph_test(P | {"infection": [0.03, None]}, **PLAN).rejected == ["disease"]


@pytest.mark.parametrize("look_back", [1, {"infection": False}, ["infektion"], "yes"])
def test_a_look_back_that_names_no_hypothesis_is_refused(look_back):
    with pytest.raises(ValueError, match="look_back"):
        ad.graph_test(P, **PLAN, look_back=look_back)


def test_looking_back_is_the_closed_test_of_group_sequential_bonferroni_tests():
    """In Holm's graph, m hypotheses fall together once any has crossed at alpha / m."""
    names, information = "abc", np.array([1, 2, 3])
    levels = {m: ad.spending_boundaries(information, alpha=0.025 / m, spending="pocock")["level"]
              for m in (1, 2, 3)}  # fmt: skip
    plan = {
        "alpha": dict.fromkeys(names, 0.025 / 3),
        "transitions": {a: {b: 0.5 for b in names if b != a} for a in names},
        "information": dict.fromkeys(names, information),
        "spending": "pocock",
    }
    sets = [members for m in levels for members in combinations(names, m)]
    differ = 0
    for steps in np.random.default_rng(4).normal(1.3, 1, (400, 3, 3)):
        p = dict(zip(names, ndtr(-steps.cumsum(axis=1) / np.sqrt(information)), strict=True))
        crossed_at = {
            s: min([k + 1 for h in s for k in np.flatnonzero(p[h] <= levels[len(s)])], default=9)
            for s in sets
        }
        last = {h: max(look for s, look in crossed_at.items() if h in s) for h in names}
        test = ad.graph_test(p, **plan, look_back=True)
        assert test.rejected_at == {h: look if look < 9 else None for h, look in last.items()}
        with warnings.catch_warnings(record=True, action="always") as cautions:
            usual = ad.graph_test(p, **plan)
        assert bool(cautions) == (usual.rejected != test.rejected)
        differ += bool(cautions)
    assert differ

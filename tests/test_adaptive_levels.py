"""The adaptive tests at the very edge of their levels."""

import numpy as np
import pandas as pd
import pytest

from seqdesign import adaptive as ad

ABOVE = 1 + 1e-7
BY_SHARES = {"kind": "given", "cumulative": [0, 0.4, 0.4, 1]}


def alone(p, information, alpha=0.025, **keys):
    plan = {"alpha": {"h": alpha}, "transitions": {}, "information": {"h": information}}
    return ad.graph_test({"h": p}, **plan, **keys)


@pytest.mark.parametrize("alpha", [0.025, 0.05, 0.0125, 0.001, 0.025 / 3])
@pytest.mark.parametrize("spending", ["obrien_fleming", "pocock"])
def test_one_look_has_exactly_alpha_and_rejects_a_p_value_equal_to_it(alpha, spending):
    row = ad.spending_boundaries([80], alpha=alpha, spending=spending).loc[1]
    assert (row["level"], row["cumulative"]) == (alpha, alpha)
    keys = {"alpha": alpha, "spending": spending}
    assert alone([alpha], [80], **keys).table["level"].tolist() == [alpha]
    for p, rejected in ((alpha, ["h"]), (alpha * ABOVE, [])):
        assert alone([p], [80], **keys).rejected == rejected
        assert ad.combination_test({"h": [p]}, information=[80], **keys).rejected == rejected


def test_the_first_look_that_spends_has_its_share_and_the_errors_are_those_planned():
    found = ad.spending_boundaries([10, 20, 30, 40], spending=BY_SHARES)
    assert found["level"].tolist()[:3] == [0, 0.01, 0]
    assert found["cumulative"].tolist() == [0, 0.01, 0.01, 0.025]
    assert ad.spending_boundaries([0, 50])["level"].tolist() == [0, 0.025]


def test_a_look_that_spends_nothing_does_not_reject_even_a_p_value_of_0():
    information = [10, 20, 30, 40]
    assert not alone([0.0], information, spending=BY_SHARES).rejected
    assert not ad.combination_test({"h": [0]}, information=information, spending=BY_SHARES).rejected


@pytest.mark.parametrize("look", [1, 2, 3])
def test_each_looks_own_level_is_rejected(look):
    level = ad.spending_boundaries([30, 70, 100])["level"][look]
    for p, rejected_at in ((level, look), (level * ABOVE, None)):
        assert alone([0.5] * (look - 1) + [p], [30, 70, 100]).rejected_at == {"h": rejected_at}


@pytest.mark.parametrize("n", [2, 3, 5, 6, 7])
def test_holms_own_levels_are_all_rejected(n):
    names = "abcdefg"[:n]
    p = {name: [0.025 / (n - k)] for k, name in enumerate(names)}
    test = ad.graph_test(
        p,
        alpha=dict.fromkeys(names, 0.025 / n),
        transitions={a: {b: 1 / (n - 1) for b in names if b != a} for a in names},
        information=dict.fromkeys(names, (1,)),
    )
    assert (test.rejected, test.table["level"].iloc[-1]) == (list(names), 0.025)
    for intersection in ("bonferroni", "simes"):
        closed = ad.combination_test(p, information=[1], intersection=intersection)
        assert closed.rejected == list(names)


def test_the_closed_test_rejects_at_an_alpha_equal_to_its_p_value():
    lock = pd.DataFrame({"arm": ["control", "dose"] * 20, "y": np.arange(40.0) % 7 + [0, 1] * 20})
    [stage] = ad.stagewise([lock], "y", "control", better="higher")["dose"]
    keys = {"information": [1], "allocation": {"control": 1, "dose": 1}, "better": "higher"}
    for alpha, rejected in ((stage.p, ["dose"]), (stage.p / ABOVE, [])):
        assert ad.closed_test([lock], "y", "control", alpha=alpha, **keys).rejected == rejected

"""The final analysis, against R's survival and rpact (``data/interim/final.R``) and the engine."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from builders import ROOT
from looking import arms_of, day, design, in_weeks, look_at, one, study_of

import seqdesign
from seqdesign.interim.reports import today

FOLDER = ROOT / "tests/data/interim"
R = json.loads((FOLDER / "final.json").read_text())
LIMITS = ["ve", "lower", "upper"]
RULE = {"looks": {"events": [50, 100, 150], "counted_in": "late"}, "cohorts": "late"}
PLAN = {
    "cohorts": {"late": {"lag": 2}},
    "efficacy": RULE | {"spending": {"kind": "obrien_fleming"}},
}
STUDY = study_of(PLAN, control_size=350, arm_size=350, follow_up=60)
DATA = {
    "file": str(FOLDER / "final.csv"),
    "cutoff": "2022-08-01",
    "where": {"FASFL": "Y"},
    "columns": {"entry": "RANDDT", "origin": "DOSE2DT"},
    "earlier_looks": [
        {"date": "2021-09-01", "events": 50},
        {"date": "2022-01-20", "events": 100, "decision": "efficacy"},
    ],
    "subgroups": ["sex", "AGEGR1"],
    "periods": [2, 26, 52],
    "n_trials": 20,
}


@pytest.fixture(scope="module")
def final():
    return look_at(STUDY, **DATA)


def assert_same(row, fit):
    assert list(row[LIMITS]) == pytest.approx(fit["ve"], abs=1e-7)
    assert [row["control_events"], row["arm_events"]] == fit["events"]
    assert [row["control_participants"], row["arm_participants"]] == fit["n"]


def test_the_primary_estimate_runs_from_each_persons_origin(final):
    [(_, row)] = final.estimates.query("primary").iterrows()
    assert_same(row, R["overall"])


def test_subgroups_and_kinds_are_rs(final):
    assert list(final.subgroups["level"]) == ["F", "M", "<65", "65+", "80+"]
    for _, row in final.subgroups.iterrows():
        assert_same(row, R["subgroups"][row["subgroup"]]["levels"][row["level"]])
        assert row["interaction_p"] == pytest.approx(R["subgroups"][row["subgroup"]]["p"])
    kinds = pd.DataFrame(final._closed.kinds).set_index("kind")
    for name, fit in R["kinds"].items():
        assert_same(kinds.loc[name], fit)


def test_periods_and_cumulative_ve_are_rs(final):
    assert list(final.periods["through"]) == [26, 52, np.inf]
    assert final.periods[LIMITS].to_numpy() == pytest.approx(np.array(R["periods"]), abs=1e-7)
    by_30 = pd.DataFrame(final._closed.cumulative).query("week <= 30").iloc[-1]
    assert list(by_30[LIMITS]) == pytest.approx(R["cumulative_30"], abs=1e-7)


def test_overrunning_is_the_deletion_method_on_rpacts_probabilities(final):
    found = final.adjusted.set_index("kind").loc["stagewise", LIMITS]
    assert list(found) == pytest.approx(R["overrun"], abs=1e-5)


def test_repeated_intervals_and_p_values_are_rpacts():
    earlier = []
    for k, (events, z) in enumerate(((50, 1.7), (100, 2.3))):
        error = 2 / np.sqrt(events)
        summary = {"ve": 1 - np.exp(-z * error), "se_log_ratio": error, "events": events}
        row = look_at(
            STUDY, summary=summary, cutoff=day(events), earlier_looks=earlier
        ).repeated.iloc[-1]
        assert row["p"] == pytest.approx(R["repeated_p"][k], abs=1e-4)
        assert 1 / (1 - row["lower"]) == pytest.approx(R["repeated_lower"][k], abs=1e-4)
        earlier = [{"date": day(events), "events": events}]


@pytest.mark.parametrize(
    "boundary",
    [{"levels": [0.004, 0.02]}, {"wang_tsiatis": 0.25}, {"case_split": [7, 21]}],
    ids=lambda boundary: next(iter(boundary)),
)
def test_a_repeated_p_value_is_within_the_plans_error_just_where_the_look_crosses(boundary):
    study = study_of({"test": "exact", "efficacy": {"looks": {"events": [30, 60]}, **boundary}})
    for in_arm in range(5, 11):
        counts = {
            "placebo": {"events": 30 - in_arm, "years": 50},
            "low": {"events": in_arm, "years": 50},
        }
        look = look_at(study, counts=counts, cutoff=day(90))
        error = look.boundaries["cumulative"].iloc[-1] if "case_split" in boundary else 0.025
        error = look.boundaries["cumulative"].iloc[-1] if "levels" in boundary else error
        assert (look.repeated["p"].item() <= error + 1e-9) == look.looks["met"].item()


def test_the_flow_accounts_for_every_case_and_the_chairs_page_comes_first(final, tmp_path):
    folder, frame = final.write(tmp_path), pd.read_csv(FOLDER / "final.csv")
    flow = pd.read_csv(folder / "closed/tables/flow.csv", index_col="step")
    excluded = pd.read_csv(folder / "closed/tables/excluded_cases.csv")
    assert list(flow.loc["Randomized", ["participants", "cases"]]) == [
        700,
        (frame["CNSR"] == 0).sum(),
    ]
    assert (
        list(flow.loc["Analysed", ["participants in placebo", "participants in low"]])
        == R["overall"]["n"]
    )
    assert flow.iloc[1:-1, :2].sum().tolist() == flow.iloc[0, :2].tolist()
    assert len(excluded) + sum(R["overall"]["events"]) == flow.loc["Randomized", "cases"]
    outside = frame.iloc[excluded.query("reason == 'FASFL is not Y'")["row"] - 2]
    assert (set(outside["FASFL"]), set(outside["CNSR"])) == ({"N"}, {0})

    page = (folder / "closed/report.html").read_text()
    first = page[page.index("What the plan says today</h") : page.index("Main results</h")]
    assert (first.count("<table"), first.count("<img"), re.search(r"\bdata\.\w", first)) == (
        1,
        1,
        None,
    )
    assert (folder / "closed/figures/subgroups.png").exists()
    for side in ("open", "closed"):
        assert "DOSE2DT" in pd.read_csv(folder / side / "tables/columns.csv")["column"].tolist()


def test_a_two_stage_trial_gets_the_analyses_that_are_simulated():
    plan = {"stage1": 39, "min_at_risk": 25, "efficacy": {"ve": 0}}
    study = study_of(plan, ve=[0.7, 0.4], per_protocol={"cutoff": 8, "missed_dose": 0.1})
    study |= {"analyses": {"ranking": {"head_to_head": [1, 2]}, "per_protocol": {}}}
    scenario, trials = design(study), one(study, 4)
    blinded = seqdesign.censor(trials, seqdesign.monitor(trials, scenario.monitoring))
    look = look_at(study, in_weeks(blinded, arms_of(study)), cutoff=130)
    found = look._closed.two_stage
    ranked = seqdesign.rank(blinded, scenario.analyses.ranking).to_pandas()
    dosed = seqdesign.per_protocol_power(blinded).to_pandas()
    for rows, wanted in ((found.head_to_head, ranked[:2]), (found.per_protocol, dosed)):
        assert [row["ve"] for row in rows] == pytest.approx(list(wanted["ve"]))
        assert [row["success"] for row in rows] == list(wanted["success"])
    assert [row["selected"] for row in found.ranking] == [True, False]
    assert found.overall[1]["ve"] == found.ranking[0]["ve"] == pytest.approx(ranked["ve"].iloc[-1])
    headline = next(today.findings(look._closed))
    assert "cumulative incidences by week 39 of follow-up" in headline
    assert "From Cox's hazard ratio" in headline

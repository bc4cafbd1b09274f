"""The data at the decision, through the workflow and against pandas and SciPy."""

import numpy as np
import pytest
from builders import write
from running import command
from scipy import stats

import seqdesign

STUDY = {
    "n_trials": 40,
    "trial": {
        "control_size": 400,
        "arm_size": 400,
        "ve": [0.5, -2],
        "incidence": {"risk": "10%", "in": "6 months"},
        "case_kinds": {"severe": {"share": 0.4, "ve": [0.8, 0]}},
        "enrollment": {"duration": 52},
        "end": {"after_decision": 8},
    },
    "monitoring": {
        "estimand": "rate",
        "cohorts": {"severe": {"kind": "severe"}},
        "harm": {},
        "efficacy": {"looks": {"events": [30, 60]}, "spending": {"kind": "pocock"}},
    },
    "analyses": {"power": {"cohorts": "severe", "alpha": 0.05}, "event_timing": {"times": 50}},
}


def test_size_person_years_secondary_power_and_the_target_date(tmp_path):
    write(tmp_path / "s.yaml", STUDY)
    assert command(tmp_path, "run", "s.yaml").jobs["power"] == 1
    results = seqdesign.open_results(tmp_path / "results/s")
    ours = results.characteristics().set_index(["measure", "arm", "detail"])["estimate"]
    ends, blinded = results.read("outcomes", 0), results.read("blinded", 0)

    def cut(data, times):
        data = data.assign(room=data["trial"].map(times) - data["entry"]).query("room > 0")
        seen = data["event"] & (data["follow_up"] <= data["room"] + 1e-8)
        return data.assign(weeks=np.minimum(data["follow_up"], data["room"]), event=seen)

    decided = ends.groupby("trial")["time"].max()
    whole = cut(blinded, decided)
    assert (ends["outcome"] == "Harm").sum() > 20  # so that one arm closes before the decision
    assert ours["decision_participants", "", ""] == pytest.approx(len(whole) / 40)
    assert ours["decision_person_years", "", ""] == pytest.approx(whole["weeks"].sum() / 52 / 40)
    assert ours["trial_duration", "", ""] == pytest.approx(decided.mean() + 8)

    pair = results.read("trials", 0).query("arm < 2")
    own = cut(pair, ends.query("arm == 1").set_index("trial")["time"])
    own = own.assign(severe=own["event"] & (own["kind"] == "severe"))
    totals = own.groupby(["trial", "arm"])[["severe", "weeks"]].sum().unstack()
    share = totals["weeks", 1] / totals["weeks"].sum(axis=1)
    p = stats.binom.cdf(totals["severe", 1], totals["severe"].sum(axis=1), share)
    assert 0.5 < ours["power", "1", "0, cohort severe"] == (p < 0.05).mean() < 1

    by_date = pair.query("event and entry + follow_up <= 50").groupby("trial").size()
    assert 0 < ours["events_reached_by", "1", "60 by 50"] == (by_date >= 60).mean() < 1

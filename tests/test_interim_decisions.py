"""What was simulated is what is applied: real looks against ``monitor``, for every kind of rule."""

import numpy as np
import pytest
from looking import arms_of, look_by_look, one, study_of

LOOKS, FIRST = {"events": [25, 50, 80]}, {"events": [25, 50]}
SPENT = {"looks": LOOKS, "spending": {"kind": "obrien_fleming"}}
LATE = {"lag": 6, "missed_dose": 0.1}
DOSED = {"per_protocol": {"cutoff": 6, "missed_dose": 0.1}}
STRATA = {"strata": {"east": {"share": 0.6}, "west": {"share": 0.4, "incidence": 0.6}}}
FEW = {"incidence": 0.17}  # so that follow-up often ends short of the last look
TWO_STAGE = {
    "stage1": 39,
    "harm": {"first_event": 6},
    "non_efficacy": {"looks": {"start": 30, "every_events": 20}, "upper_ve": 0.5},
    "high_efficacy": {"ve": 0.55},
    "efficacy": {"ve": 0},
}


def efficacy(looks=LOOKS, **rule):
    return {"efficacy": {"looks": looks, **rule}}


def futility(looks=FIRST, **rule):
    return {"efficacy": SPENT, "non_efficacy": {"looks": looks, **rule}}


def running(**looks):
    return TWO_STAGE | {"non_efficacy": {"looks": looks, "upper_ve": 0.5, "lower_ve": 0}}


PLANS = {
    "spending and harm": ({"efficacy": SPENT, "harm": {"first_event": 5}}, {}),
    "one look": (efficacy({"events": [60]}), FEW),
    "levels, score": ({"test": "score"} | efficacy(levels=[0.002, 0.01, 0.02]), FEW),
    "haybittle-peto": (efficacy(spending={"kind": "haybittle_peto"}), FEW),
    "given spending": (efficacy(spending={"kind": "given", "cumulative": [0.1, 0.4, 1]}), FEW),
    "information": (efficacy(spending={"kind": "pocock", "information": [0.2, 0.5, 1]}), {}),
    "cuminc": ({"estimand": "cuminc", "min_at_risk": 30, "efficacy": SPENT}, {}),
    "stratified": ({"stratified": True, "efficacy": SPENT}, STRATA),
    "stratified rate": ({"stratified": True, "estimand": "rate", "efficacy": SPENT}, STRATA),
    "case splits": (
        efficacy(case_split=[5, 16, 30])
        | {"non_efficacy": {"looks": FIRST, "case_split": [14, 25]}},
        FEW,
    ),
    "exact spending": (
        {"test": "exact"} | futility(spending={"kind": "pocock", "beta": 0.2, "ve": 0.5}),
        FEW,
    ),
    "posterior": (
        efficacy(posterior={"above": [0.995, 0.995, 0.98]})
        | {"non_efficacy": {"looks": FIRST, "predictive_power": {"below": 0.1}}},
        FEW,
    ),
    "sprt": (efficacy({"start": 20, "every_events": 9, "last": 60}, sprt={"ve": 0.6}), FEW),
    "beta spending": (futility(spending={"kind": "pocock", "beta": 0.2}), FEW),
    "conditional power": (
        futility({"events": [35, 60]}, conditional_power={"below": 0.2, "ve": "observed"}),
        {},
    ),
    "estimates": (futility(estimate_below=[-0.1, 0.2]), FEW),
    "upper limits": (
        futility(upper_ve=[0.6, 0.5], levels=[0.05, 0.1]) | {"high_efficacy": {"ve": 0.5}},
        {},
    ),
    "calendar": (
        efficacy({"times": [25, 40, 60]}, spending={"kind": "pocock", "planned_events": 90}),
        {},
    ),
    "whichever first": (
        efficacy(LOOKS | {"times": [50], "whichever": "first"}, levels=[0.002, 0.01, 0.02]),
        {},
    ),
    "whichever last": (
        efficacy(LOOKS | {"times": [25, 35, 55], "whichever": "last"}, spending={"kind": "pocock"}),
        {},
    ),
    "control events": (efficacy({"control_events": [15, 30, 50]}, spending={"kind": "pocock"}), {}),
    "margin, common end": (efficacy(margin=1.3, spending={"kind": "pocock"}), {"end": {"at": 45}}),
    "cohorts and also": (
        {"cohorts": {"late": LATE, "severe": {"kind": "severe"}, "east": {"stratum": "east"}}}
        | efficacy(
            LOOKS | {"counted_in": "late"},
            cohorts=["late", "east"],
            min_ve=0.5,
            spending={"kind": "pocock"},
            also=[{"cohort": "severe", "min_ve": 0.2, "min_events": 12}],
        )
        | {"non_efficacy": {"looks": {"events": [40, 70]}, "upper_ve": 0.5}},
        DOSED | STRATA | {"case_kinds": {"severe": {"share": 0.3}}},
    ),
    "pooled": ({"pooled": True, "efficacy": SPENT}, {"arms": 2}),
    "bonferroni": ({"bonferroni": True, "harm": {}} | futility(upper_ve=0.5), {"arms": 2}),
    "two stages": (TWO_STAGE, {"arms": 2, "visits": {"from": 0, "to": 78, "every": 13}}),
    "fkg, combined": (running(start="fkg", every_weeks=12) | {"estimand": "combined"}, {}),
    "start rule": (
        running(
            start={"min_events": 20, "late_share": {"after": 13, "at_least": 0.3}}, every_events=25
        ),
        {},
    ),
    "own high looks": (
        TWO_STAGE | {"high_efficacy": {"ve": 0.5, "looks": {"events": [40, 90]}}},
        {},
    ),
    "one test": ({"efficacy": {"ve": 0.2}}, {}),
}


def check(name, ve, seed, folder):
    """Returns the outcomes."""
    monitoring, trial = PLANS[name][0], dict(PLANS[name][1])
    study = study_of(monitoring, ve=[ve, 0.4][: trial.pop("arms", 1)], **trial)
    simulated, decided, looks = look_by_look(study, one(study, seed), folder)
    names = np.array(arms_of(study))
    for end in simulated.to_pandas().itertuples():
        assert decided[names[end.arm]] == (end.outcome, end.time)
    wanted = simulated.looks()
    if monitoring.get("pooled"):
        wanted, names = wanted[wanted["arm"] == 1], np.array(["", "low + high"])
    if len(wanted):
        order = ["arm", "rule", "time", "cohort", "estimand"]
        wanted = wanted.assign(arm=names[wanted["arm"]])
        both = wanted.merge(looks, on=order, suffixes=("", "_real"))
        assert len(both) == len(wanted)
        assert both["level"].to_numpy() == pytest.approx(both["interval_level"], rel=1e-9)
        for column in ("look", "met", "control_events", "arm_events", "ve", "lower", "upper"):
            found = both[f"{column}_real"].to_numpy(float)
            assert found == pytest.approx(both[column].to_numpy(float), abs=1e-6, nan_ok=True), (
                column
            )
    return list(simulated.arms["outcome"])


@pytest.mark.parametrize("name", PLANS)
def test_dated_files_get_the_looks_and_decisions_that_monitor_gave(name, tmp_path):
    for seed, ve in enumerate((-0.5, 0.45)):
        check(name, ve, seed, tmp_path)

"""A decision stands as it was made, whatever later data say."""

import shutil
from datetime import date

import disorder
import numpy as np
import pandas as pd
import pytest
from builders import ROOT, within_errors, write
from looking import day, look_at, of_splits, study_of
from running import command
from scipy import stats
from test_interim_reports import outside_closed

from seqdesign import StudyError
from seqdesign.interim.reports import today
from seqdesign.interim.reports.closed import closed_content

EFFICACY = {"looks": {"events": [25, 50, 80]}, "spending": {"kind": "obrien_fleming"}}
BIG = {"control_size": 400, "arm_size": 400}
STUDY = study_of({"test": "score", "efficacy": EFFICACY}, **BIG)
POSTERIOR = {"above": [0.995] * 4 + [0.986], "prior": [0.700102, 1]}
BAYESIAN = study_of(
    {
        "estimand": "rate",
        "efficacy": {
            "looks": {"events": [32, 62, 92, 120, 164]},
            "ve": 0.3,
            "posterior": POSTERIOR,
        },
    }
)


def line(events, **keys):
    return {"date": day(events), "events": events, **keys}


def meet(splits, *earlier, study=STUDY, **data):
    cutoff = day(sum(splits[-1]))
    return look_at(
        study, of_splits(splits), cutoff=cutoff, earlier_looks=earlier, n_trials=20, **data
    )


def of_totals(study, control, arm, cutoff=date(2021, 12, 1), years=None, **data):
    counts = {
        "placebo": {"events": control, "years": years},
        "low": {"events": arm, "years": years},
    }
    return look_at(study, counts=counts, cutoff=cutoff, **data)


def headline(look):
    return " ".join(today.findings(look._closed))


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_late_cases_do_not_turn_a_failed_trial_into_a_success():
    cleaned, before = [(10, 15), (21, 29), (28, 52), (28, 55)], (line(25), line(50))
    with pytest.raises(StudyError, match=r"earlier_looks\[3\]\.decision: is needed"):
        meet(cleaned, *before, line(80))
    for last in (line(80, decision="inconclusive"), line(80, control_events=44)):
        look = meet(cleaned, *before, last)
        assert look.outcomes == {"low": "Inconclusive"}
        assert "Today's data would have crossed the efficacy boundary" in headline(look)

    disorder.file_tables(meet([(10, 15), (21, 29), (34, 46)], *before), "results")
    look = meet(cleaned, *before, line(80))
    row = look.looks.iloc[2]
    assert look.outcomes == {"low": "Inconclusive"}
    assert (row["held_arm_events"], row["held_met"], row["arm_events"], row["met"]) == (
        34,
        False,
        28,
        True,
    )


def test_a_stopped_trial_is_not_told_to_continue_unless_its_committee_went_on():
    stopped = meet([(8, 17), (13, 37)], line(25))
    assert stopped.earlier_looks == ["- {date: 2021-04-20, events: 50, decision: efficacy}"]
    disorder.file_tables(stopped, "results")
    overrun = [(8, 17), (20, 30), (26, 34)]
    look = meet(overrun, line(25), line(50))
    assert (look.outcomes, look.earlier_looks, len(look.power)) == ({"low": "Eff"}, [], 0)
    assert "would not have crossed the efficacy boundary" in headline(look)
    assert look.repeated["basis"].tolist() == ["today's data", "as held"]

    assert (
        "Its verdict was efficacy" in meet(overrun, line(25)).cautions[0]
    )  # its line is forgotten

    went_on = meet(overrun, line(25), line(50, decision="continue"))
    assert went_on.outcomes == {"low": "Continue"}
    assert len(went_on.power) == 4
    assert "the plan's verdict was “efficacy”, and the arm went on" in headline(went_on)


def test_the_report_that_the_line_counts_is_the_record_and_an_edited_one_is_not():
    disorder.file_tables(meet([(8, 17), (13, 37)], line(25)), "results")
    cleaned = of_splits([(8, 17), (20, 29)])
    disorder.file_tables(
        look_at(STUDY, cleaned, cutoff=day(50), earlier_looks=line(25), n_trials=20), "results"
    )
    later = [(8, 17), (26, 34)]
    assert meet(later, line(25), line(50)).outcomes == {"low": "Eff"}
    recounted = meet(later, line(25), line(50) | {"events": 49})
    assert recounted.outcomes == {"low": "Continue"}
    assert "gave different verdicts" in headline(recounted)
    with open("results/real/interim/2021-04-20/closed/tables/outcomes.csv", "a") as file:
        file.write("\n")
    assert "were edited" in " ".join(meet(later, line(25), line(50)).cautions)


@pytest.mark.parametrize("splits", [((13, 37), (20, 30)), ((20, 30), (13, 37))])
def test_a_listed_look_keeps_its_verdict_when_its_report_is_made_again(splits):
    seen, cleaned = ([(8, 17), split] for split in splits)
    first = meet(seen, line(25))
    disorder.file_tables(first, "results")
    again = meet(cleaned, line(25), line(50))
    assert (again.outcomes, again.earlier_looks) == (first.outcomes, [])
    disorder.file_tables(again, "results")
    later = meet([*cleaned, (26, 34)], line(25), line(50))
    assert (later.outcomes, later.looks["held_arm_events"][1]) == (first.outcomes, splits[0][0])

    disorder.file_tables(meet(cleaned, line(25)), "results")  # as if before the meeting
    assert "gave different verdicts" in headline(meet([*cleaned, (26, 34)], line(25), line(50)))


def test_a_look_stored_by_the_last_release_serves_as_history():
    shutil.copytree(ROOT / "tests/data/interim/from-0.2.0", "results")
    study = study_of({"test": "exact", "efficacy": EFFICACY | {"spending": {"kind": "pocock"}}})
    look = of_totals(study, 28, 22, years=90, earlier_looks={"date": "2021-08-15", "events": 26})
    assert look.outcomes == {"low": "Eff"}
    assert look.looks.loc[0, ["held_arm_events", "held_control_events"]].tolist() == [4, 22]


def test_harm_is_neither_made_nor_undone_at_cases_that_a_meeting_has_seen():
    futility = {"looks": {"events": [60]}, "upper_ve": 0.5}
    study = study_of({"efficacy": EFFICACY, "harm": {}, "non_efficacy": futility}, **BIG)
    early, stopped = [(22, 3), (25, 25)], line(25, decision="non_efficacy")
    assert meet([(12, 13), (45, 15)], stopped, study=study).outcomes == {"low": "NonEffInterim"}
    assert meet([(12, 13), (25, 25)], line(25, decision="harm"), study=study).outcomes == {
        "low": "Harm"
    }
    look = meet([(19, 6), (20, 6)], line(25), study=study, rules="harm")
    assert look.outcomes == {"low": "Harm"}  # the 26th case is new
    assert look.earlier_looks == ["- {date: 2021-03-27, events: 26, rules: [harm], decision: harm}"]
    look = meet(early, line(45), study=study, rules="harm")
    assert look.outcomes == {"low": "Continue"}
    assert any("This does not stop the arm" in caution for caution in look.cautions)


def test_an_overrun_after_a_first_look_leaves_the_estimate_as_it_is():
    """Clopper and Pearson's interval for 9 of 170, by SciPy."""
    first = {"date": "2021-11-01", "events": 94, "control_events": 89}
    look = of_totals(BAYESIAN, 161, 9, years=2200, earlier_looks=first)
    low, high = stats.binomtest(9, 170).proportion_ci()
    found = look.adjusted.set_index("kind").loc["stagewise", ["ve", "lower", "upper"]]
    assert list(found) == pytest.approx([1 - 9 / 161, 1 - high / (1 - high), 1 - low / (1 - low)])


def test_a_posterior_above_the_threshold_succeeds_and_its_error_is_given():
    counts = [32, 62, 92, 120, 166]
    earlier = [line(events) for events in counts[:-1]]
    look, null = of_totals(BAYESIAN, 112, 54, earlier_looks=earlier), 0.7 / 1.7
    assert look.outcomes == {"low": "Eff"}
    alive, error, before = np.ones(1), 0.0, 0
    for events, threshold in zip(counts, POSTERIOR["above"], strict=True):
        alive = np.convolve(
            alive, stats.binom.pmf(range(events - before + 1), events - before, null)
        )
        split = np.arange(events + 1)
        succeeds = stats.beta.cdf(null, 0.700102 + split, 1 + events - split) > threshold
        error, alive, before = error + alive[succeeds].sum(), alive * ~succeeds, events
    assert f"type I error of {error:.2%}" in str(closed_content(look._closed))


def test_the_scenario_is_numbered_as_check_numbers_it_and_is_named():
    study = study_of({"test": "exact", "efficacy": {"looks": {"events": [90]}}})
    study |= {"grid": {"monitoring.efficacy.ve": [0, 0.3, 0.5]}}
    looks = [of_totals(study, 65, 25, years=500, scenario=number) for number in range(3)]
    assert [look.outcomes["low"] for look in looks] == ["Eff", "Eff", "Inconclusive"]
    assert "null VE 50%" in " ".join(closed_content(looks[2]._closed).findings)
    with pytest.raises(StudyError, match="from 0 to 2"):
        of_totals(study, 65, 25, years=500, scenario=3)


def test_power_from_totals_is_the_binomial_and_the_beta_binomial_chance():
    study = study_of({"efficacy": {"looks": {"events": [30, 70]}, "case_split": [6, 26]}})
    power = of_totals(study, 20, 10).power.set_index("assumed")["power"]
    assert within_errors(power["planned"], stats.binom.cdf(16, 40, 1 / 3), 20_000)
    assert within_errors(power["null"], stats.binom.cdf(16, 40, 1 / 2), 20_000)
    assert within_errors(power["predictive"], stats.betabinom.cdf(16, 40, 10.5, 20.5), 20_000)


def test_a_look_from_a_summary_is_walds_test_with_the_brownian_conditional_power():
    plan = {"efficacy": EFFICACY | {"looks": {"events": [100, 150]}, "ve": 0.3}, "harm": {}}
    summary = {"ve": 0.5, "se_log_ratio": 0.2, "events": 100}
    look = look_at(study_of(plan, ve=0.6), summary=summary, cutoff=day(300), arms=[])
    z, bound = np.log(0.7 / 0.5) / 0.2, look.boundaries["z"].iloc[-1]
    assert (look.outcomes, look.looks["z"].item()) == ({"vaccine": "Continue"}, pytest.approx(z))
    chance = stats.norm.sf(
        (bound * np.sqrt(37.5) - 5 * z - 12.5 * np.log(0.7 / 0.4)) / np.sqrt(12.5)
    )
    assert within_errors(look.power["power"][0], chance, 20_000)
    assert "rests on 100 cases" in (look.write() / "closed/report.html").read_text()
    slipped = look_at(study_of(plan), summary=summary | {"se_log_ratio": 0.02}, cutoff=day(300))
    assert "The input may be wrong" in headline(slipped)
    assert "may be wrong" not in headline(look)
    with pytest.raises(StudyError, match="does not say how the cases split"):
        look_at(BAYESIAN, summary=summary, cutoff=day(300))


def test_cases_outside_the_analysed_cohort_do_not_move_predictive_power():
    rule = EFFICACY | {"looks": {"events": [25, 70], "counted_in": "dosed"}, "cohorts": "dosed"}
    plan = {"test": "score", "cohorts": {"dosed": {"missed_dose": 0.1}}, "efficacy": rule}
    study = study_of(plan, **BIG, per_protocol={"cutoff": 0, "missed_dose": 0.1})
    frame = of_splits([(9, 16)]).assign(per_protocol=lambda f: f.index % 10 != 9)
    frame.loc[frame["event"] == 1, "per_protocol"] = True
    more = frame.assign(
        event=frame["event"].mask(
            ~frame["per_protocol"] & (frame["arm"] == "low") & (frame.index % 40 == 9), 1
        )
    )
    assert more["event"].sum() > frame["event"].sum() + 5
    first, second = (
        look_at(study, f, cutoff=day(25)).power["power"].iloc[-1] for f in (frame, more)
    )
    assert within_errors(second, first, 500)


def test_a_stop_changes_nothing_outside_closed_at_the_next_meeting_either(tmp_path):
    stopping = of_splits([(3, 22), (20, 30)])
    going = stopping.assign(arm=np.random.default_rng(2).permutation(stopping["arm"]))
    data = {"file": "locked.csv", "arms": ["placebo", "low"], "n_trials": 20, "subgroups": "site"}
    study, seen, outcomes = (
        study_of({"efficacy": EFFICACY | {"spending": {"kind": "pocock"}}}, **BIG),
        [],
        [],
    )
    for frame in (stopping, going):
        for name in ("results", ".snakemake"):
            shutil.rmtree(name, ignore_errors=True)
        frame.assign(site=frame.index % 3).to_csv("locked.csv", index=False)
        disorder.file_tables(look_at(study, frame, cutoff=day(25), n_trials=20), "results")
        meeting = {"cutoff": day(50).date(), "earlier_looks": [line(25) | {"date": day(25).date()}]}
        write(tmp_path / "study.yaml", study | {"data": data | meeting})
        done = command(tmp_path, "interim", "study.yaml", "--cores=1")
        assert "- {date: 2021-04-20, events: 50}" in done.output
        seen.append(outside_closed(tmp_path, done))
        table = pd.read_csv("results/real/interim/2021-04-20/closed/tables/outcomes.csv")
        outcomes.append(table["outcome"].item())
    assert seen[0] == seen[1]
    assert outcomes == ["Eff", "Continue"]


@pytest.mark.parametrize(("seed", "ve"), [(0, 0.55), (1, 0.45), (2, 0.3), (3, -1.5)])
def test_no_decision_changes_in_trials_with_real_life_disorder(seed, ve):
    course = disorder.follow(seed, ve, n_trials=0)
    assert set(course.later) == {course.decision}

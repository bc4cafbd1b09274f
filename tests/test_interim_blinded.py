"""The blinded team's forecast under sparse contacts, and its sizing of a running trial."""

import numpy as np
import pandas as pd
import pytest
from builders import within_errors, write
from looking import OPENED, day, look_at, of_splits, study_of
from scipy import stats

from seqdesign import StudyError
from seqdesign.cli import main
from seqdesign.interim.reports.open import open_content

PLAN = {"efficacy": {"looks": {"events": [60, 120]}, "spending": {"kind": "pocock"}}}
LARGE = {"control_size": 2000, "arm_size": 2000, "dropout": 0, "incidence": 0.05, "follow_up": 208}


def followed(n=4000, weeks=52, rate=0.03, seed=0):
    """Everyone enters within 13 weeks, and nobody drops out."""
    random = np.random.default_rng(seed)
    entry = random.uniform(0, 13, n)
    onset = entry + random.exponential(52 / rate, n)
    frame = {"participant": range(n), "entry": entry, "exit": np.minimum(onset, weeks)}
    return pd.DataFrame(frame | {"event": onset <= weeks})


def test_quarterly_contacts_give_the_forecast_of_complete_follow_up():
    study, whole = study_of(PLAN, **LARGE, enrollment={"duration": 13}), followed(weeks=40)
    contact = whole["entry"] + (whole["exit"] - whole["entry"]) // 13 * 13
    sparse = whole.assign(exit=whole["exit"].where(whole["event"], contact))
    full, seen, naive = (
        look_at(study, frame, cutoff=40, n_trials=400, **keys)
        for frame, keys in ((whole, {}), (sparse, {}), (sparse, {"cases_reported": "at_contacts"}))
    )
    assert seen._open.standing.lost.sum() == 0
    dates = [look.forecast["median"].iloc[-1] for look in (full, seen, naive)]
    assert dates[1] == pytest.approx(dates[0], abs=1)
    assert dates[2] < dates[0] - 5


def test_dropout_is_not_overstated_when_it_is_told_from_quarterly_contacts():
    frame = followed(n=20_000, weeks=40, rate=1e-6)
    leaves = np.random.default_rng(1).exponential(52 / 0.1, len(frame))
    frame["exit"] = frame["entry"] + np.minimum(leaves, 40 - frame["entry"]) // 13 * 13
    dropout = look_at(study_of(PLAN, **LARGE), frame, cutoff=40)._open.rates()[1]
    assert dropout["rate"] == pytest.approx(0.1, rel=0.15)


def test_the_open_report_is_made_for_looks_by_count_of_which_only_the_last_has_a_date():
    looks = {"events": [60, 120], "times": [150], "whichever": "first"}
    study = study_of({"efficacy": {"looks": looks, "levels": [0.01, 0.02]}}, **LARGE)
    look = look_at(study, followed(weeks=40), cutoff=40, n_trials=20)
    assert "The next efficacy look is expected" in str(open_content(look._setup.blinded()).findings)


def test_a_recent_wave_gets_a_caution_and_steady_incidence_rarely_does():
    study = study_of(PLAN, **LARGE, enrollment={"duration": 13})

    def is_cautioned(frame):
        return "Incidence has lately" in " ".join(look_at(study, frame, cutoff=52).cautions)

    assert sum(is_cautioned(followed(seed=seed)) for seed in range(30)) <= 2
    wave = followed()
    wave.loc[wave.index[~wave["event"]][:20], ["exit", "event"]] = 51.0, True
    assert is_cautioned(wave)


def test_the_participants_and_the_wait_are_those_of_the_negative_binomial():
    """With a gamma posterior for a low rate, the cases to come are negative binomial."""
    frame = followed(rate=0.012)
    study = study_of(PLAN, **LARGE, enrollment={"duration": 13})
    cases, weeks = frame["event"].sum(), (frame["exit"] - frame["entry"]).sum()
    answer = look_at(study, frame, cutoff=52).size(100, 104, 0.8, n_trials=1000)

    def chance(more_weeks):
        shape = cases + 0.5
        return stats.nbinom.sf(99 - cases, shape, 1 / (1 + more_weeks * cases / weeks / shape))

    going, enrolling = 4000 - cases, answer.more / (4000 / 13)
    assert within_errors(answer.probability, chance(going * 52), 1000)
    assert within_errors(0.8, chance(going * 52 + answer.more * (52 - enrolling / 2)), 1000)
    assert within_errors(0.8, chance(going * (answer.wait.date - 52)), 1000)
    assert (answer.size, answer.wait.as_planned) == (4000 + answer.more, True)


def test_follow_up_beyond_the_plan_is_named_and_the_command_takes_a_date(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    study, frame = study_of(PLAN, follow_up=6, dropout=0), of_splits([(8, 12)], 200)
    frame.assign(arm="not read").to_csv("locked.csv", index=False)
    data = {"file": "locked.csv", "cutoff": day(20).date(), "arms": ["placebo", "low"]}
    write(tmp_path / "study.yaml", study | {"data": data})
    assert main(["size", "study.yaml", "--events=90", "--by=2021-04-01", "--n-trials=200"]) == 0
    printed = capsys.readouterr().out
    assert "beyond the planned end of their follow-up" in printed
    assert "To enroll more cannot do it" in printed
    with pytest.raises(StudyError, match=r"is not after data\.cutoff"):
        look_at(study, frame, cutoff=day(20)).size(90, OPENED)

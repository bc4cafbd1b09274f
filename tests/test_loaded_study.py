"""An interim look at a study that has already been loaded."""

import pandas as pd
import pytest
from builders import write
from looking import study_of

import seqdesign

DATA = {"file": "data/rows.csv", "arms": ["placebo", "low"], "cutoff": "2021-12-01"}
STUDY = study_of({"efficacy": {"looks": {"events": [20, 60]}, "spending": {"kind": "pocock"}}})


def rows(vaccine_cases):
    cases = [k < 16 for k in range(50)] + [k < vaccine_cases for k in range(50)]
    return pd.DataFrame(
        {
            "arm": ["placebo"] * 50 + ["low"] * 50,
            "entry": "2021-03-01",
            "exit": [
                f"2021-06-{k % 28 + 1:02}" if c else "2021-12-01" for k, c in enumerate(cases)
            ],
            "event": list(map(int, cases)),
        }
    )


@pytest.mark.parametrize("as_dict", [False, True])
def test_a_loaded_study_finds_its_own_data_from_any_folder(tmp_path, monkeypatch, as_dict):
    for name, vaccine_cases in (("trial", 4), ("elsewhere", 15)):
        (tmp_path / name / "data").mkdir(parents=True)
        rows(vaccine_cases).to_csv(tmp_path / name / DATA["file"], index=False)
    path = write(tmp_path / "trial/s.yaml", STUDY | {"data": DATA})
    monkeypatch.chdir(path.parent if as_dict else tmp_path)
    study = seqdesign.load_study(STUDY | {"data": DATA} if as_dict else "trial/s.yaml")
    monkeypatch.chdir(tmp_path / "elsewhere")

    look = seqdesign.interim_look(study)
    pd.testing.assert_frame_equal(look.estimates, seqdesign.interim_look(path).estimates)
    assert look.outcomes == {"low": "Eff"}
    assert seqdesign.interim_look(study, rows(15)).outcomes == {"low": "Continue"}


def test_a_loaded_study_without_data_is_refused_by_its_key():
    with pytest.raises(seqdesign.StudyError, match="data: is missing"):
        seqdesign.interim_look(seqdesign.load_study(STUDY))

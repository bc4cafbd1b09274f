"""Slips in a real trial's files that must not pass in silence."""

from datetime import date, timedelta

import pandas as pd
import pytest
import yaml
from builders import ROOT
from looking import OPENED, day, look_at, of_splits, study_of

from seqdesign import StudyError
from seqdesign.interim.reports import filing, today
from seqdesign.interim.reports.open import open_content

LOOKS = {"looks": {"events": [50, 100, 150]}, "ve": 0.3, "spending": {"kind": "pocock"}}
STUDY = study_of({"efficacy": LOOKS}, control_size=80, arm_size=80)
ON_TOTALS = study_of({"estimand": "rate", "test": "exact", "efficacy": LOOKS, "harm": {}})
TRIAL = pd.read_csv(ROOT / "tests/data/interim/trial.csv", parse_dates=["entry", "exit"])
CUTOFF = date(2021, 12, 1)
FIRST = {"date": "2021-08-01", "events": 50}


def said(look):
    return "\n".join(look.cautions)


def of_lines(tmp_path, lines):
    (tmp_path / "d.csv").write_text("\n".join(lines))
    return look_at(STUDY, file=str(tmp_path / "d.csv"), cutoff=CUTOFF)


def noted(notes):
    lines = TRIAL.assign(note="").to_csv(index=False).splitlines()
    return [line + notes.get(number, "") for number, line in enumerate(lines, 1)]


def of_totals(control, arm, years=(300, 300), **data):
    counts = {"placebo": {"events": control, "years": years[0]}}
    counts["low"] = {"events": arm, "years": years[1]}
    return look_at(ON_TOTALS, counts=counts, cutoff=CUTOFF, **data)


@pytest.mark.parametrize(
    ("notes", "cause"),
    [
        ({11: '"fever'}, "line 11 that is not closed"),
        ({161: '"fever'}, "line 161 that is not closed"),
        ({11: '"fever', 150: "x" * 140_000}, "line 11 that is not closed"),
        ({11: '"fever', 111: '5 ft 11"'}, "line 11 .* down to line 111"),
        ({11: '"fever', 12: '5 ft 11"'}, "line 11 .* down to line 12"),
    ],
)
def test_a_stray_quote_is_refused_by_its_line(notes, cause, tmp_path):
    with pytest.raises(StudyError, match=cause):
        of_lines(tmp_path, noted(notes))


def test_titles_and_notes_of_several_lines_are_read_but_data_above_the_header_are_not(tmp_path):
    lines = noted({11: '"fever, 39 C\nseen on day 2, and day 3"', 161: '"a\nb"'})
    look = of_lines(tmp_path, ["Trial 301, lock 2, 1 Dec 2021", *lines])
    assert look._setup.records.people.n_rows == len(TRIAL)
    with pytest.raises(StudyError, match="above the header in rows 1, 2"):
        of_lines(tmp_path, [*lines[1:3], lines[0], *lines[3:]])


def test_a_look_far_past_its_target_asks_for_an_earlier_one():
    assert "188% of its efficacy target. Was an earlier look held?" in said(of_totals(66, 28))
    assert "passes over 1 planned efficacy look" in said(of_totals(70, 35))
    for look in (of_totals(66, 28, earlier_looks=FIRST), of_totals(40, 17)):
        assert "Was an earlier" not in said(look)


def test_a_plan_in_calendar_time_needs_the_opening():
    timed = {"looks": {"times": [40, 60]}, "levels": [0.01, 0.02]}
    for study in (study_of({"efficacy": timed}), study_of({"efficacy": LOOKS}, end={"at": 54})):
        with pytest.raises(StudyError, match=r"data\.opened: is missing"):
            look_at(study, TRIAL, cutoff=CUTOFF)
        assert look_at(study, TRIAL, cutoff=CUTOFF, opened=OPENED).outcomes


def test_no_unit_of_time_is_guessed():
    frame = TRIAL.assign(**{n: (TRIAL[n] - OPENED).dt.days for n in ("entry", "exit")})
    bare = {"cutoff": "275 days", "unit": "days", "earlier_looks": {"date": 20, "events": 9}}
    for data, key in (
        ({"cutoff": 275, "unit": "days"}, r"data\.cutoff = 275: needs a unit"),
        (bare, r"earlier_looks\[1\]\.date = 20: needs a unit"),
        ({"cutoff": "9 months"}, r"data\.unit: is missing, and the cutoff"),
    ):
        with pytest.raises(StudyError, match=key):
            look_at(STUDY, frame, **data)
    lines = look_at(STUDY, frame, cutoff="275 days", unit="days").earlier_looks
    assert "date: 275 days" in lines[0]
    again = {"cutoff": "275 days", "unit": "days", "earlier_looks": yaml.safe_load(lines[0])}
    assert look_at(STUDY, frame, **again).earlier_looks == lines


def test_harm_that_was_not_tested_is_said_to_be_so():
    extreme, even = (of_totals(*split, earlier_looks=FIRST) for split in ((40, 80), (60, 60)))
    for look in (extreme, even):
        assert "Harm was not tested" in said(look)
        assert "Harm was not tested" in next(today.findings(look._closed))
        assert "tested at today's count" not in said(look)
    assert "80 of the 120 cases" in said(extreme)
    assert "would cross" not in said(even)


def test_the_open_report_says_that_an_early_look_may_stand_for_the_next():
    for cases, early in ((94, True), (52, False)):
        frame = of_splits([(cases // 2, cases // 2)], 200)
        look = look_at(study_of({"efficacy": LOOKS}), frame, cutoff=day(cases), n_trials=20)
        assert ("may stand for it" in str(open_content(look._setup.blinded()))) == early


def test_impossible_exits_are_refused_and_stale_ones_get_a_caution():
    typo = TRIAL.assign(exit=TRIAL["exit"].mask(TRIAL.index == 4, pd.Timestamp("2041-11-01")))
    with pytest.raises(StudyError, match=r"far beyond the planned follow-up .* in row 5\."):
        look_at(STUDY, typo, cutoff=CUTOFF)

    def moved(by):
        return TRIAL.assign(entry=TRIAL["entry"] + by, exit=TRIAL["exit"] + by)

    with pytest.raises(StudyError, match="exit is in the future"):
        look_at(STUDY, moved(date.today() - CUTOFF), cutoff=date.today())
    assert "The latest exit" in said(look_at(STUDY, moved(timedelta(-1462)), cutoff=CUTOFF))


def test_a_file_that_lacks_people_does_not_pass():
    with pytest.raises(StudyError, match="The DataFrame has nobody in low"):
        look_at(STUDY, TRIAL[TRIAL["arm"] == "placebo"], cutoff=CUTOFF)
    with pytest.raises(StudyError, match="The DataFrame has no participants"):
        look_at(STUDY, TRIAL[:0], cutoff=CUTOFF)
    cases = TRIAL[TRIAL["event"] == 1]
    assert "without an event are missing" in said(look_at(STUDY, cases, cutoff=CUTOFF))
    assert "without an event" not in said(look_at(STUDY, TRIAL, cutoff=CUTOFF))


def test_blank_flags_are_counted():
    plan = {"cohorts": {"dosed": {"missed_dose": 0.1}}, "efficacy": {"cohorts": "dosed"}}
    study = study_of(plan, per_protocol={"cutoff": 0, "missed_dose": 0.1})
    frame = of_splits([(5, 5)], 20).assign(PPROTFL=["Y"] * 33 + [""] * 7)
    assert "PPROTFL is blank in 7 rows" in said(look_at(study, frame, cutoff=day(10)))


def test_a_split_on_unequal_person_time_is_said_to_mislead():
    cautions = said(of_totals(72, 22, (300, 100), earlier_looks=FIRST))
    assert "The verdict may be wrong" in cautions
    assert "allow for it" not in cautions


def test_an_arm_that_stopped_earlier_is_not_todays_news():
    study = study_of({"efficacy": LOOKS, "harm": {}})
    data = {"cutoff": day(100), "earlier_looks": {"date": day(50), "events": 50}}
    frame = of_splits([(8, 42), (30, 70)])
    assert "data.stopped" in said(look_at(study, frame, **data))
    assert "data.stopped" not in said(look_at(study, frame, **data, stopped="low"))
    harmed = of_splits([(45, 5), (70, 30)])
    for given, new in ((data, False), ({"cutoff": day(50)}, True)):
        assert look_at(study, harmed, **given).looks.query("rule == 'harm'")["today"].item() == new


def test_a_run_without_arms_moves_the_closed_report_aside(tmp_path, monkeypatch):
    def make(setup, folder, staging):
        (staging / "report.html").write_text(folder.name)

    monkeypatch.setattr(filing, "_make", make)
    look_at(STUDY, TRIAL, cutoff=CUTOFF).write(tmp_path)
    blind = look_at(STUDY, TRIAL.drop(columns="arm"), cutoff=CUTOFF)
    closed = blind.write(tmp_path) / "closed"
    assert not (closed / "report.html").exists()
    assert [path.read_text() for path in closed.glob("superseded/*/report.html")] == ["closed"]
    with pytest.raises(StudyError, match=r"data\.columns\.arm: is not in the data"):
        _ = blind.outcomes

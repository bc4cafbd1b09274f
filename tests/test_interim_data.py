"""Real data, as people save them."""

import io
from datetime import date

import openpyxl
import pandas as pd
import pyreadstat
import pytest
from builders import ROOT
from looking import look_at, study_of

from seqdesign import StudyError
from seqdesign.spec import limits

FOLDER = ROOT / "tests/data/interim"
PLAN = {"efficacy": {"looks": {"events": [30, 60]}, "spending": {"kind": "pocock"}}}
STUDY = study_of(PLAN, control_size=80, arm_size=80)
CUTOFF = date(2021, 12, 1)
TRIAL = pd.read_csv(FOLDER / "trial.csv", parse_dates=["entry", "exit"])


def read(tmp_path, content, study=STUDY, **data):
    (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
    return look_at(study, **{"file": str(tmp_path / "data"), "cutoff": CUTOFF} | data)


def refusal(*arguments, **data):
    with pytest.raises(StudyError) as error:
        read(*arguments, **data)
    return str(error.value)


def assert_right(look):
    """``test_interim_statistics`` holds these against R's."""
    pd.testing.assert_frame_equal(look.estimates, look_at(STUDY, TRIAL, cutoff=CUTOFF).estimates)


def csv(frame=TRIAL, **options):
    return frame.to_csv(index=False, **options)


def numbered(origin):
    return TRIAL.assign(**{n: (TRIAL[n] - pd.Timestamp(origin)).dt.days for n in ("entry", "exit")})


def adtte():
    names = {"participant": "USUBJID", "arm": "TRTP", "entry": "STARTDT", "exit": "ADT"}
    frame = TRIAL.assign(PARAMCD="TTINF", CNSR=(1 - TRIAL["event"]) * (1 + TRIAL.index % 2))
    return frame.drop(columns="event").rename(columns=names)


def xlsx(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(packed := io.BytesIO())
    return packed.getvalue()


def rows_of(frame):
    return [["Locked data"], [], list(frame), *frame.astype(object).to_numpy().tolist()]


FILES = {
    "semicolons in UTF-16": lambda: csv(sep=";", date_format="%d.%m.%Y").encode("utf-16"),
    "a title in Windows-1252": lambda: f"Données, gelées\r\n\r\n{csv(sep=chr(9))}\n\t\t\n".encode(
        "cp1252"
    ),
    "capitals and SAS dates": lambda: csv(date_format="%d%b%Y").upper(),
    "American dates": lambda: csv(date_format="%m/%d/%y"),
    "dates in words": lambda: csv(date_format="%B %d, %Y"),
    "Yes and No": lambda: csv(TRIAL.assign(event=TRIAL["event"].map({1: " Yes", 0: "no "}))),
    "decimal commas": lambda: csv(
        numbered("1899-12-30").astype({"event": float, "exit": float}), sep=";", decimal=","
    ),
    "another order": lambda: csv(TRIAL[::-1].iloc[:, ::-1]),
    "times of day at entry": lambda: csv(TRIAL.assign(entry=TRIAL["entry"] + pd.Timedelta("14h"))),
    "ADTTE": lambda: csv(adtte()),
    "Excel": lambda: xlsx(notes=[["Locked on Friday"]], data=rows_of(TRIAL)),
    "Parquet": lambda: TRIAL.set_index("participant").to_parquet(),
    "R": (FOLDER / "trial.rds").read_bytes,
}


@pytest.mark.parametrize("name", FILES)
def test_each_way_of_saving_gives_the_same_estimates(name, tmp_path):
    assert_right(read(tmp_path, FILES[name]()))


@pytest.mark.parametrize("formatted", [True, False])
def test_a_sas_transport_file_is_read_with_or_without_date_formats(formatted, tmp_path):
    days = numbered("1960-01-01")
    frame = adtte().assign(STARTDT=days["entry"], ADT=days["exit"])
    formats = dict.fromkeys(("STARTDT", "ADT") * formatted, "DATE9.")
    pyreadstat.write_xport(
        frame, tmp_path / "a.xpt", file_format_version=5, variable_format=formats
    )
    assert_right(read(tmp_path, (tmp_path / "a.xpt").read_bytes()))


def test_what_the_file_leaves_open_is_asked_for_and_then_used(tmp_path):
    both = pd.concat([adtte(), adtte().assign(PARAMCD="TTDEATH", CNSR=1)])
    renamed = csv(adtte().rename(columns={"STARTDT": "RANDDT"}))
    for content, asked, answer in (
        (csv(both), "data.parameter", {"parameter": "ttinf"}),
        (xlsx(old=rows_of(TRIAL[:9]), new=rows_of(TRIAL)), "data.sheet", {"sheet": "new"}),
        (csv(numbered("1960-01-01")), "date_format: sas", {"date_format": "sas"}),
        (renamed, "data.columns.entry", {"columns": {"entry": "RANDDT", "event": "CNSR"}}),
    ):
        assert asked in refusal(tmp_path, content)
        assert_right(read(tmp_path, content, **answer))


def test_times_take_their_unit_from_the_study(tmp_path):
    content, cutoff = csv(numbered("2021-03-01")), f"{(CUTOFF - date(2021, 3, 1)).days} days"
    assert "data.unit" in refusal(tmp_path, content, cutoff=cutoff)
    assert_right(read(tmp_path, content, cutoff=cutoff, unit="days"))


def test_the_order_of_day_and_month_is_never_guessed(tmp_path):
    content = "participant,arm,entry,exit,event\n1,low,03/04/2021,05/06/2021,1\n"
    content += "2,placebo,03/04/2021,07/07/2021,1"
    assert "data.date_format: DD/MM/YYYY or MM/DD/YYYY" in refusal(tmp_path, content)
    for order, days in (("DD/MM/YYYY", 63), ("%m/%d/%Y", 63), ("dmy", 63)):
        years = read(tmp_path, content, date_format=order).estimates.loc[0]
        assert 365.25 * years["arm_years"] == pytest.approx(days)
        assert 365.25 * years["control_years"] == pytest.approx(125 if "%" in order else 95)
    assert "more than one date" in refusal(tmp_path, content, cutoff="03/04/2021")


def test_dates_that_a_spreadsheet_half_converted_are_refused(tmp_path):
    swapped = [
        d.strftime("%d/%m/%Y") if d.day > 12 else pd.Timestamp(d.year, d.day, d.month)
        for d in TRIAL["entry"]
    ]
    assert "swapped day and month" in refusal(
        tmp_path, xlsx(a=rows_of(TRIAL.assign(entry=swapped)))
    )


def test_every_fault_is_listed_at_once_with_its_rows(tmp_path):
    frame = TRIAL.astype(str)
    frame.loc[7, "participant"], frame.loc[2, "exit"], frame.loc[3, "arm"] = (
        "s-001",
        "2020-01-01",
        "lwo",
    )
    frame.loc[4, "entry"], frame.loc[5, "event"], frame.loc[6, "exit"] = "", "2", "2021-02-30"
    message = refusal(tmp_path, f"A title\n{csv(frame)}x,low,east,2021-05-01,2021-06-01,1,5\n")
    for fault in (
        'participant is repeated ("S-001", "s-001") in rows 3, 10.',
        "exit is before the entry in row 5.",
        'arm is not known ("lwo") in row 6.',
        "entry is missing in row 7.",
        'event is not known ("2") in row 8.',
        'exit is not a date ("2021-02-30") in row 9.',
        "More cells than headings in row 163.",
    ):
        assert fault in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "no row of headings"),
        (b"participant,arm,entry,exit,event\n", "no participants"),
        (b"PK\x03\x04 cut short", "cannot be read as a spreadsheet"),
        (b"PAR1", "cannot be read as Parquet"),
        (b"\x1f\x8b\x08", "cannot be read as an R file"),
        (b"arm,entry,exit,event,CNSR\nlow,1,2,1,1", "both event and CNSR"),
        (b"arm,entry,exit,Exit,event\nlow,1,2,3,1", "two columns named exit"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(content, cause, tmp_path):
    assert cause in refusal(tmp_path, content)


def test_the_limits_on_size_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "DATA_ROWS", 100)
    assert "more than the limit" in refusal(tmp_path, csv())
    monkeypatch.setattr(limits, "DATA_BYTES", 1000)
    assert "limit of 1,000 bytes" in refusal(tmp_path, csv())


def test_cohorts_need_their_columns_and_use_them(tmp_path):
    cohorts = {"dosed": {"missed_dose": 0.1, "kind": "severe"}}
    study = study_of(
        {"cohorts": cohorts, "efficacy": {"cohorts": "dosed"}},
        per_protocol={"cutoff": 0, "missed_dose": 0.1},
        case_kinds={"severe": {"share": 0.3}},
    )
    assert all(
        f"data.columns.{c}" in refusal(tmp_path, csv(), study) for c in ("per_protocol", "kind")
    )
    dosed, severe = TRIAL.index % 5 > 0, TRIAL.index % 2 == 0
    frame = TRIAL.assign(
        PPROTFL=["Y" * int(d) for d in dosed], kind=["Severe" if s else "mild" for s in severe]
    )
    assert "data.other_kinds" in refusal(tmp_path, csv(frame), study)
    row = read(tmp_path, csv(frame), study, other_kinds="mild").estimates.loc[0]
    cases = TRIAL["event"].eq(1) & (TRIAL["exit"] <= pd.Timestamp(CUTOFF)) & dosed & severe
    assert (row["cohort"], row["control_events"] + row["arm_events"]) == ("dosed", cases.sum())


@pytest.mark.parametrize(
    ("changes", "data", "cause"),
    [
        (
            {},
            {"counts": {"placebo": {"events": 9}, "low": {"events": 2}}},
            "not enough for estimand: cox",
        ),
        ({}, {"arms": ["placebo"]}, "each of the design's 2 arms"),
        ({}, {"earlier_looks": {"date": "2022-01-01", "events": 3}}, "after the cutoff"),
        (
            {},
            {"earlier_looks": {"date": "2021-09-01", "events": 58}, "final": True},
            "no more events",
        ),
        ({}, {"rules": "non_efficacy"}, "which the plan lacks"),
        ({"grid": {"monitoring.efficacy.ve": [0, 0.3]}}, {}, "data.scenario"),
    ],
)
def test_a_data_section_that_does_not_fit_the_plan_says_why(changes, data, cause):
    with pytest.raises(StudyError, match=cause):
        look_at(STUDY | changes, None if "counts" in data else TRIAL, cutoff=CUTOFF, **data)

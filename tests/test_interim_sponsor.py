"""Data as sponsors deliver them, which nobody should have to edit."""

import gzip
import time

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from looking import OPENED, arms_of, day, in_weeks, look_at, of_splits, one, study_of
from test_interim_data import (
    CUTOFF,
    PLAN,
    TRIAL,
    adtte,
    assert_right,
    csv,
    read,
    refusal,
    rows_of,
    xlsx,
)
from test_interim_final import DATA, FOLDER, STUDY

from seqdesign.interim.reports.closed import closed_content

FINAL = pd.read_csv(FOLDER / "final.csv", parse_dates=["RANDDT", "DOSE2DT", "ADT"])
KINDS = study_of(
    PLAN | {"cohorts": {"bad": {"kind": "severe"}}}, case_kinds={"severe": {"share": 0.3}}
)


def said(look):
    return "\n".join(look.cautions)


def transport(frame, folder, **options):
    pyreadstat.write_xport(frame, folder / "a.xpt", file_format_version=5, **options)
    return (folder / "a.xpt").read_bytes()


def in_seconds(folder):
    seconds = {
        n: (FINAL[n] - pd.Timestamp("1960")).dt.total_seconds()
        for n in ("RANDDT", "DOSE2DT", "ADT")
    }
    formats = {
        "RANDDT": "DTDATE9.",
        "DOSE2DT": "E8601DZ20.",
        "ADT": "DATETIME20.",
        "DTHDT": "DATE9.",
    }
    frame = FINAL.assign(
        **seconds, DTHDT=9e9, CNSR=FINAL["CNSR"] * 101, kind=FINAL["kind"].fillna("")
    )
    return transport(frame, folder, variable_format=formats)


SAVED = {
    "compressed": lambda _: gzip.compress(csv(FINAL).encode()),
    "backwards, flags as numbers": lambda _: csv(
        FINAL[::-1].assign(FASFL=(FINAL["FASFL"] == "Y") * 1.0), sep=";", date_format="%d.%m.%Y"
    ),
    "Excel": lambda _: xlsx(data=rows_of(FINAL.astype(object).where(FINAL.notna(), None))),
    "Parquet": lambda _: FINAL.to_parquet(),
    "SAS, in seconds": in_seconds,
    "R, from Berlin": lambda _: (FOLDER / "final.rds").read_bytes(),
}


@pytest.mark.parametrize("name", SAVED)
def test_each_way_of_saving_gives_the_same_final_analysis(name, tmp_path):
    keys = {key: value for key, value in DATA.items() if key != "file"}
    look, plain = read(tmp_path, SAVED[name](tmp_path), STUDY, **keys), look_at(STUDY, **DATA)
    for table in ("estimates", "subgroups", "periods", "looks"):
        pd.testing.assert_frame_equal(getattr(look, table), getattr(plain, table))


def test_an_r_time_with_no_zone_is_local_or_gets_a_caution(monkeypatch):
    def first_entry(zone, **keys):
        with monkeypatch.context() as patch:
            patch.setenv("TZ", zone)
            time.tzset()
            look = look_at(STUDY, **DATA | {"file": str(FOLDER / "final.rds")} | keys)
        time.tzset()
        return look._setup.records.clock.opened, "data.time_zone" in said(look)

    assert (
        first_entry("Europe/Berlin")
        == first_entry("UTC", time_zone="Europe/Berlin")
        == (OPENED, False)
    )
    assert first_entry("UTC") == (OPENED, True)


def test_a_truncated_transport_file_is_refused(tmp_path):
    whole = in_seconds(tmp_path)
    for length in (len(whole) - 333, len(whole) - 800):
        assert "truncated" in refusal(tmp_path, whole[:length])


def test_rows_outside_the_population_get_a_caution_until_where_settles_it(tmp_path):
    extra = adtte()[:4].assign(USUBJID=list("abcd"), MITTFL="N")
    frame = pd.concat([adtte().assign(MITTFL="Y"), extra])
    assert "MITTFL is not Y in 4 rows" in said(read(tmp_path, csv(frame)))
    frame.loc[frame["MITTFL"] == "N", ["STARTDT", "TRTP"]] = None
    assert "data.where" in refusal(tmp_path, csv(frame))
    look = read(tmp_path, csv(frame), where={"mittfl": "Y"})
    assert_right(look)
    assert "MITTFL" not in said(look)
    assert look._setup.records.n_randomized == len(frame)
    screened = read(
        tmp_path, csv(frame.rename(columns={"MITTFL": "RANDFL"})), where={"RANDFL": "Y"}
    )
    assert screened._setup.records.n_randomized == len(TRIAL)
    assert "MITTFL has: N, Y" in refusal(tmp_path, csv(frame), where={"MITTFL": "X"})
    assert "names SAFFL, which is not in the data" in refusal(
        tmp_path, csv(frame), where={"SAFFL": "Y"}
    )


def test_values_are_mapped_and_pending_cases_are_counted_apart(tmp_path):
    strata = {"old": {"share": 0.6}, "NA": {"share": 0.4}}
    study = study_of(PLAN | {"stratified": True}, control_size=80, arm_size=80, strata=strata)
    pending = (TRIAL["event"] == 0) & (TRIAL["exit"] < pd.Timestamp(CUTOFF))
    frame = TRIAL.assign(
        stratum=TRIAL["stratum"].map({"east": "65+", "west": "NA"}),
        event=TRIAL["event"].map({1: "Confirmed", 0: "No"}).mask(pending, "Pending"),
        EOSSTT="ONGOING",
    )
    assert "data.values" in refusal(tmp_path, csv(frame), study)
    values = {"stratum": {"65+": "old"}, "EOSSTT": {"Ongoing": "no"}}
    values["event"] = {"Confirmed": True, "Pending": "pending"}
    look = read(tmp_path, csv(frame), study, values=values, columns={"dropout": "EOSSTT"})
    plain = look_at(study, TRIAL, cutoff=CUTOFF)
    assert list(look.estimates["ve"]) == pytest.approx(list(plain.estimates["ve"]))
    assert f"pending for {pending.sum()} suspected cases" in said(look)
    assert "await adjudication" in closed_content(look._closed).findings[0]


def test_blank_kinds_are_counted_and_error_cells_are_refused(tmp_path):
    cases = TRIAL.index[(TRIAL["event"] == 1) & (TRIAL["exit"] <= pd.Timestamp(CUTOFF))]
    frame = TRIAL.assign(kind="severe")
    frame.loc[cases[:3], "kind"] = None
    assert f"blank or pending for 3 of the {len(cases)} cases" in said(
        read(tmp_path, csv(frame), KINDS)
    )
    known = read(tmp_path, csv(frame), KINDS, values={"kind": {"": "mild"}}, other_kinds="mild")
    assert "blank or pending" not in said(known)
    frame.loc[cases[:3], "kind"] = "#REF!", '=IF(A1="","severe","mild")', "#N/A"
    message = refusal(tmp_path, xlsx(data=rows_of(frame)), KINDS)
    assert (
        f'never calculated ("#REF!", "#UNCALCULATED!", "#N/A") in rows {cases[0] + 4},' in message
    )


def test_columns_that_disagree_are_refused_and_a_mislabelled_arm_stays_blind(tmp_path):
    frame = adtte().assign(ARM=TRIAL["arm"][::-1].to_numpy())
    assert "both ARM and TRTP, which disagree" in refusal(tmp_path, csv(frame))
    assert_right(read(tmp_path, csv(frame), columns={"arm": "TRTP"}))
    assert_right(read(tmp_path, csv(frame.assign(ARM=frame["TRTP"].str.upper()))))
    wrong = TRIAL.replace({"low": "Low dose"})
    message = refusal(tmp_path, csv(wrong))
    assert message == refusal(tmp_path, csv(wrong.assign(arm=np.roll(wrong["arm"], 7))))
    assert '"Low dose"' in message


def test_the_codes_of_the_arms_stay_out_of_the_open_report(tmp_path):
    frame = TRIAL.assign(arm=TRIAL["arm"].map({"placebo": "KIT-A", "low": "KIT-B"}))
    keys = {"values": {"arm": {"KIT-A": "placebo", "KIT-B": "low"}}, "subgroups": "stratum"}
    closed = read(tmp_path, csv(frame), **keys)
    blind = read(tmp_path, csv(frame.drop(columns=["arm", "stratum"])), **keys)
    assert_right(closed)
    described = closed._setup.blinded().described()
    assert described == blind._setup.blinded().described()
    assert "KIT" not in str(described)


def test_codings_that_look_reversed_get_a_caution(tmp_path):
    frame = of_splits([(10, 15)], 200).rename(columns={"event": "CNSR"})
    assert "coded the other way round" in said(look_at(study_of(PLAN), frame, cutoff=day(25)))
    turned = look_at(study_of(PLAN), frame, cutoff=day(25), values={"CNSR": {0: 1, 1: 0}})
    assert (turned.estimates["arm_events"][0], "other way" in said(turned)) == (10, False)
    named = study_of(PLAN) | {"arm_names": ["placebo", "low"]}
    assert "differs from that of arm_names" in said(
        look_at(named, TRIAL, cutoff=CUTOFF, arms=["low", "placebo"])
    )
    assert "looks like the control" in said(read(tmp_path, csv(), arms=["low", "placebo"]))


def test_a_lag_from_startdt_gets_a_caution_until_the_column_is_named(tmp_path):
    study = study_of(PLAN | {"cohorts": {"late": {"lag": 2}}})
    assert "applied twice" in said(read(tmp_path, csv(adtte()), study))
    assert "applied twice" not in said(
        read(tmp_path, csv(adtte()), study, columns={"entry": "STARTDT"})
    )


def test_with_no_lag_every_analysis_starts_at_the_origin(tmp_path):
    frame = TRIAL.assign(dose=TRIAL["entry"], entry=TRIAL["entry"] - pd.Timedelta("20D"))
    assert_right(read(tmp_path, csv(frame), columns={"origin": "dose"}))


def test_cases_at_a_late_visit_count_within_the_window():
    visits, dosed = {"from": 0, "to": 78, "every": 13}, {"cutoff": 13, "missed_dose": 0.15}
    plan = {"stage1": 39, "cohorts": {"dosed": {"missed_dose": 0.15}}, "efficacy": {"ve": 0}}
    study = study_of(plan, visits=visits, per_protocol=dosed)
    frame = in_weeks(one(study, 1), arms_of(study))
    late = frame.assign(exit=frame["exit"] + frame["event"] * 1.0)
    on_time, missed, mended = (
        look_at(study, data, cutoff=120, **keys)
        for data, keys in ((frame, {}), (late, {}), (late, {"visit_window": "10 days"}))
    )
    cases = [look.estimates["control_events"][0] for look in (on_time, missed, mended)]
    assert cases[0] == cases[2] > cases[1]
    assert ["data.visit_window" in said(look) for look in (on_time, missed, mended)] == [
        False,
        True,
        False,
    ]
    assert "missed doses" not in str(closed_content(mended._closed))
    overall = [look._closed.two_stage.overall[1]["ve"] for look in (on_time, missed, mended)]
    assert abs(overall[2] - overall[0]) < 0.01 < abs(overall[1] - overall[0])

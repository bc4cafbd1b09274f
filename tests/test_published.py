"""The shipped studies, at full size, against the two reports published with seqDesign."""

import math
import shutil

import pandas as pd
import pytest
from builders import ROOT
from running import snakemake


def tables(folder, file, name):
    done = snakemake(folder, "--until", "tables", study=ROOT / "config" / file, cores=2)
    assert done.status == 0, done.output
    shutil.rmtree(folder / "results" / "cache")
    names = ("characteristics", "distributions", "published")
    return [
        pd.read_csv(folder / "results" / name / "tables" / f"{n}.csv", dtype={"detail": str})
        for n in names
    ]


def check(ours, compared, file, errors, allowance):
    theirs = pd.read_csv(ROOT / "config" / "published" / file)
    ours = ours[(ours["arm"] == 1) & ours["measure"].isin(theirs["measure"])]
    both = theirs.merge(ours, on=["trial.ve", "measure"], validate="1:1")
    assert len(both) == len(theirs)
    pooled = (both["estimate"] + both["published"]) / 2
    error, difference = (
        (pooled * (1 - pooled) * 2 / 1000) ** 0.5,
        both["estimate"] - both["published"],
    )
    assert both[difference.abs() > errors * error + allowance].to_dict("records") == []
    assert compared["difference_in_se"].tolist() == pytest.approx(
        (difference / error).fillna(0).tolist()
    )
    return len(both)


def row(spreads, ve, measure, detail=None):
    rows = spreads[(spreads["trial.ve"] == ve) & (spreads["measure"] == measure)]
    return (rows if detail is None else rows[rows["detail"] == detail]).iloc[0]


def test_the_default_study_reproduces_the_two_stage_report(tmp_path):
    ours, spreads, compared = tables(tmp_path, "config.yaml", "two_stage")
    assert check(ours, compared, "seqDesign-2019-two-stage.csv", 3.5, 0.002) == 66

    # That report's means are rounded to whole events.
    for cohort, means in (("", (32, 48, 77)), (", missed_dose 0.05", (30, 46, 74))):
        for end, mean in zip((78, 104, 156), means, strict=True):
            found = row(spreads, "[0.4]", "window_events", f"26-{end}{cohort}")
            assert abs(found["mean"] - mean) < 0.5 + 3.5 * math.sqrt(2) * found["mc_se"]
    for ve, percentiles in (("[0, 0]", (184, 206, 229)), ("[0.4, 0.4]", (149, 168, 187))):
        found = row(spreads, ve, "stage1_events_unmonitored")
        # A normal sample's 5th percentile has 2.1 times the error of its mean.
        allowed = 0.5 + 3.5 * math.sqrt(2) * 2.1 * found["mc_se"]
        assert found[["p5", "p50", "p95"]].tolist() == pytest.approx(percentiles, abs=allowed)


def test_the_event_driven_example_reproduces_its_report(tmp_path):
    ours, spreads, compared = tables(tmp_path, "event_driven.yaml", "event_driven")
    assert check(ours, compared, "seqDesign-2020-event-driven.csv", 4, 0.01) == 84
    months = [
        row(spreads, "[0.6]", "time_to_events", n)["p50"] * 12 / 52 for n in ("69", "138", "197")
    ]
    assert months == pytest.approx([3.4, 4.8, 6.1], abs=0.1)  # published to one decimal

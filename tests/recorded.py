"""seqDesign 1.2's recorded answers (tests/data/README.md), with inputs in the engine's terms."""

import json
from pathlib import Path

import pandas as pd

from seqdesign.spec.monitoring import Monitoring
from seqdesign.table import Table
from seqdesign.trials import Layout, from_records

DATA = Path(__file__).parent / "data"
CASES = sorted(path.name for path in (DATA / "two-stage").iterdir())


def cases_with(file):
    return [name for name in CASES if (DATA / "two-stage" / name / file).exists()]


def arguments(name):
    return json.loads((DATA / "two-stage" / name / "case.json").read_text())


def table(name, file):
    path = DATA / "two-stage" / name / file
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_parquet(path)


def trials(name, file="trials.parquet", **layout):
    frame = table(name, file).rename(columns={"trt": "arm"}).query("exit >= entry")
    cohorts = [frame[column].to_numpy() for column in frame if column.startswith("pp")]
    labels = tuple(range(1, len(cohorts) + 1))
    layout = Layout(tuple(arguments(name)["N"]), 156, cutoff=26, missed_dose=labels, **layout)
    records = Table({column: frame[column].to_numpy() for column in frame})
    return from_records(layout, frame["trial"].max() + 1, records, cohorts)


def monitoring(name):
    """Written apart from seqdesign.compat, so that each translation checks the other."""
    given = arguments(name)["monitorTrial"]
    p = given.get("nonEffStartParams")
    match given["nonEffStartMethod"]:
        case "FKG":
            start = "fkg"
        case "fixed":
            start = p["N1"]
        case "?":
            late = zip(p["lagTimes"], p["lagMinCnts"], strict=True)
            start = {
                "min_events": p["minCnt"],
                "late_events": [{"after": week, "at_least": n} for week, n in late],
            }
        case "old":
            start = {
                "min_events": p["minCnt"],
                "late_share": {"after": p["week1"], "at_least": p["minPct"]},
                "late_events": {"after": p["week2"], "at_least": p["minCnt2"]},
            }
    every = "every_weeks" if given.get("nonEffIntervalUnit") == "time" else "every_events"
    return Monitoring.parse(
        {
            "stage1": given["stage1"],
            "estimand": given["estimand"],
            "cohorts": {"late": {"lag": given["lagTime"]}},
            "harm": {"first_event": given["harmMonitorRange"][0], "level": given["alphaPerTest"]},
            "non_efficacy": {
                "looks": {"start": start, every: given["nonEffInterval"]},
                "cohorts": ["all", "late"] if given.get("laggedMonitoring") else "all",
                "upper_ve": given["upperVEnoneff"],
                "lower_ve": given.get("lowerVEnoneff"),
            },
            "high_efficacy": {"ve": given["highVE"]},
            "efficacy": {"ve": given["stage1VE"]},
        }
    )


RISKS_AND_BOUNDS = json.loads((DATA / "risks_and_bounds.json").read_text())

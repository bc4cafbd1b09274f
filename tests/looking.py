"""Take simulated trials through interim looks, as a trial's statistician would."""

import warnings
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import yaml
from builders import changed

import seqdesign
from seqdesign.interim.example import dated
from seqdesign.store.study_files import read_study

OPENED = datetime(2021, 3, 1)
TRIAL = {
    "control_size": 200,
    "arm_size": 200,
    "ve": 0.5,
    "incidence": 0.4,
    "dropout": 0.05,
    "enrollment": {"duration": 26},
    "follow_up": 78,
}


def study_of(monitoring, **trial):
    return {"name": "real", "trial": changed(TRIAL, trial), "monitoring": monitoring}


def design(study):
    return read_study(study).scenarios[0]


def arms_of(study):
    return ["placebo", "low", "high"][: len(design(study).trial.sizes)]


def one(study, seed):
    return seqdesign.simulate(design(study).trial, 1, seed)


def look_at(study, frame=None, **data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", seqdesign.Caution)
        return seqdesign.interim_look(study | {"data": {"arms": arms_of(study), **data}}, frame)


def in_weeks(trials, arms):
    """With times, and not dates."""
    frame, people = dated(trials, arms, OPENED), trials.to_pandas()
    return frame.assign(entry=people["entry"], exit=people["entry"] + people["follow_up"])


def moment(week):
    return OPENED + timedelta(weeks=float(week))


def locked(trials, arms, week):
    """The file as it stands in that week, with dates and times of day. It knows nothing later."""
    frame = in_weeks(trials, arms)
    if "dropout" not in frame:
        end = np.minimum(frame["entry"] + trials.layout.follow_up, trials.layout.ends_at or np.inf)
        frame["dropout"] = (frame["event"] == 0) & (frame["exit"] < end - 1e-8)
    frame = frame[frame["entry"] <= week].copy()
    later = frame["exit"] > week + 1e-9
    frame.loc[later, ["exit", "event", "dropout"]] = week, 0, False
    for name in ("entry", "exit"):
        frame[name] = pd.Timestamp(OPENED) + pd.to_timedelta(frame[name] * 604_800, unit="s")
    return frame


def look_by_look(study, trials, folder):
    """Each arm's first outcome and its week, and every look, when the looks are held on time."""
    plan, arms = design(study).monitoring, arms_of(study)
    simulated = seqdesign.monitor(trials, plan)
    ends = simulated.to_pandas()
    weeks = {*simulated.looks()["time"], *ends["time"]}
    if not plan.group_sequential:
        weeks |= {
            end for end, stop in zip(ends["stage1_end"], ends["time"], strict=True) if end < stop
        }
    earlier, decided, looks = [], {}, []
    for week in sorted(weeks):
        locked(trials, arms, week).to_csv(folder / "locked.csv", index=False)
        data = {"file": str(folder / "locked.csv"), "opened": OPENED, "cutoff": moment(week)}
        look = look_at(study, **data, earlier_looks=earlier)
        rows = look.looks
        if len(rows):
            rows = rows[rows["today"] & (rows["rule"] != "harm") & ~rows["arm"].isin(decided)]
            looks.append(rows.assign(time=week))
        for arm, outcome in look.outcomes.items():
            if outcome != "Continue":
                decided.setdefault(arm, (outcome, week))
        earlier = earlier + (yaml.safe_load("\n".join(look.earlier_looks)) or [])
    return simulated, decided, pd.concat(looks) if looks else pd.DataFrame()


def of_splits(splits, size=400):
    """A trial whose cases come one a day, with so many (arm, control) cases by each look."""
    arms, before = [], (0, 0)
    for split in splits:
        new = [1] * (split[0] - before[0]) + [0] * (split[1] - before[1])
        arms += np.random.default_rng(1).permutation(new).tolist()
        before = split
    sizes = size if isinstance(size, tuple) else (size, size)
    rest = [arm for arm in (0, 1) for _ in range(sizes[arm] - arms.count(arm))]
    days = [*range(1, len(arms) + 1), *[len(arms)] * len(rest)]
    return pd.DataFrame(
        {
            "participant": range(len(days)),
            "arm": np.array(["placebo", "low"])[arms + rest],
            "entry": OPENED,
            "exit": [day(k) for k in days],
            "event": [1] * len(arms) + [0] * len(rest),
        }
    )


def day(number):
    return OPENED + timedelta(number)

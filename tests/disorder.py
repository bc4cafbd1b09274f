"""Take trials with real-life disorder through all their meetings: disorder.py TRIALS [FIRST SEED]

The trials are drawn here, and not by the package. Cases are reported late, some reported ones are
later reversed, some people are never dosed, contacts are quarterly, and cases overrun the stop.
"""

import sys
import tempfile
import warnings
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import yaml
from scipy import stats

import seqdesign

VE, SIZE, LAG, FOLLOW_UP, COUNTS = 0.55, 3000, 14, 5 * 364, (40, 80, 120)
OPENED = date(2015, 1, 5)
STUDY = {
    "name": "disorder",
    "trial": {
        "control_size": SIZE // 2,
        "arm_size": SIZE // 2,
        "ve": 0.6,
        "incidence": 0.04,
        "dropout": 0.03,
        "enrollment": {"duration": 26},
        "follow_up": FOLLOW_UP / 7,
    },
    "monitoring": {
        "test": "score",
        "cohorts": {"late": {"lag": LAG / 7}},
        "harm": {},
        "efficacy": {
            "looks": {"events": list(COUNTS), "counted_in": "late"},
            "cohorts": "late",
            "ve": 0.2,
            "spending": {"kind": "obrien_fleming"},
        },
        "non_efficacy": {
            "looks": {"events": list(COUNTS[:2]), "counted_in": "late"},
            "cohorts": "late",
            "estimate_below": [0.2, 0.35],
        },
    },
}


class Trial:
    """All times are days since the opening."""

    def __init__(self, seed, ve=VE):
        random = np.random.default_rng(seed)
        self.active = random.permutation(SIZE) % 2 == 1
        self.entry = random.integers(0, 182, SIZE)
        self.dosed = random.random(SIZE) > 0.02
        self.end = self.entry + np.minimum(np.ceil(random.exponential(365 / 0.04, SIZE)), FOLLOW_UP)
        rate = 0.055 / 365 * np.where(self.active, 1 - ve, 1)
        onset = self.entry + np.ceil(random.exponential(1 / rate))
        self.onset = np.where(onset <= self.end, onset, np.inf)
        self.reported = self.onset + random.integers(0, 29, SIZE)
        false = self.entry + np.ceil(random.exponential(365 / 0.005, SIZE))
        self.false = np.where(false < np.minimum(self.onset, self.end), false, np.inf)
        self.reversed = self.false + random.integers(30, 120, SIZE)

    def case_days(self, day, is_clean=False):
        if is_clean:
            return np.where(self.onset <= day, self.onset, np.inf)
        is_false = (self.false <= day) & (day < self.reversed)
        return np.where(is_false, self.false, np.where(self.reported <= day, self.onset, np.inf))

    def day_of(self, count, after=0):
        """The first day on which the file has so many cases that count."""
        days = np.unique(np.append(self.reported, self.false))
        for day in days[np.isfinite(days) & (days > after)]:
            cases = self.case_days(day)
            if np.sum(np.isfinite(cases) & self.dosed & (cases - self.entry > LAG)) >= count:
                return int(day)
        raise AssertionError("The count is never reached.")

    def file(self, day, is_clean=False):
        cases, seen = self.case_days(day, is_clean), np.minimum(self.end, day)
        if not is_clean:
            seen = self.entry + (seen - self.entry) // 91 * 91

        def dates(days):
            return (pd.Timestamp(OPENED) + pd.to_timedelta(days, unit="D")).where(self.dosed)

        frame = pd.DataFrame(
            {
                "USUBJID": np.arange(SIZE),
                "TRTP": np.where(self.active, "vaccine", "placebo"),
                "FASFL": np.where(self.dosed, "Y", "N"),
                "entry": dates(self.entry),
                "ADT": dates(np.where(np.isfinite(cases), cases, seen)),
                "CNSR": np.isinf(cases).astype(int),
            }
        )
        return frame[self.entry <= day]


class Course(NamedTuple):
    decision: str
    later: list  # what each report after the decision said
    todays_data_differ: bool
    covered: bool
    forecast: tuple  # the 90% interval for the last count's date, and that date
    predictive: tuple  # ours with its error, and the beta-binomial's


def look_at(trial, day, earlier, results, is_clean=False, n_trials=20):
    data = {"cutoff": OPENED + timedelta(day), "arms": ["placebo", "vaccine"], "opened": OPENED}
    data |= {"where": {"FASFL": "Y"}, "earlier_looks": earlier, "n_trials": n_trials}
    data |= {"enrollment": "closed"}
    with warnings.catch_warnings(action="ignore", category=seqdesign.Caution):
        return seqdesign.interim_look(
            STUDY | {"data": data}, trial.file(day, is_clean), results=results
        )


def file_tables(look, results):
    """Write the reports' tables and provenance, without their figures and pages."""
    with (
        mock.patch("seqdesign.report.drawing.draw"),
        mock.patch("seqdesign.report.writing.write_report"),
        mock.patch("seqdesign.interim.reports.page.look_document"),
    ):
        look.write(results)


def beta_binomial_power(look):
    """Follow every split of the cases to come, under Jeffreys' prior and the score test."""
    today = look.looks.query("rule == 'efficacy'").iloc[-1]
    count, alive, power = int(today["events"]), {int(today["arm_events"]): 1.0}, 0.0
    rows = look.boundaries.query("rule == 'efficacy' and not held")
    for target, level in zip(rows["events"], rows["level"], strict=True):
        more, chances = np.arange(target - count + 1), np.zeros(target + 1)
        for cases, chance in alive.items():
            shape = 0.5 + cases, 0.5 + count - cases
            chances[cases + more] += chance * stats.betabinom.pmf(more, target - count, *shape)
        split, share = np.arange(target + 1), 0.8 / 1.8
        z = (target * share - split) / np.sqrt(target * share * (1 - share))
        crosses, futile = z > stats.norm.isf(level), split > 0.65 * (target - split)
        power += chances[crosses].sum()
        alive, count = dict(enumerate(chances * ~crosses * ~futile)), target
    return power


def follow(seed, ve=VE, n_trials=1000):
    """Hold the meetings with the lines that the terminal gives, which have no decision."""
    trial, earlier, day, outcomes = Trial(seed, ve), [], 0, []
    forecast = predictive = None
    with tempfile.TemporaryDirectory() as folder:
        results = Path(folder)
        for count in COUNTS:  # the blinded team goes on as if nothing had stopped
            day = trial.day_of(count, after=day)
            look = look_at(trial, day, earlier, results)
            outcomes.append((look.outcomes["vaccine"], day))
            if not earlier and n_trials:
                fuller = look_at(trial, day, earlier, results, n_trials=n_trials)
                row = fuller.forecast.query("rule == 'efficacy'").iloc[-1]
                came = (OPENED + timedelta(trial.day_of(COUNTS[-1]))).isoformat()
                forecast = row["lower"], row["upper"] or "9999", came
                if outcomes[0][0] == "Continue":
                    row = fuller.power.iloc[-1]
                    predictive = row["power"], row["mc_se"], beta_binomial_power(fuller)
            file_tables(look, results)
            earlier = earlier + yaml.safe_load("\n".join(look._closed.blind_lines))
        position = next(k for k, (outcome, _) in enumerate(outcomes) if outcome != "Continue")
        decision, stop = outcomes[position]
        final = look_at(trial, stop + 56, earlier[: position + 1], results, is_clean=True)
        last = look_at(trial, day + 200, earlier, results, is_clean=True)
    later = [outcome for outcome, _ in outcomes[position + 1 :]]
    later += [final.outcomes["vaccine"], last.outcomes["vaccine"]]
    looks = final.looks.query("rule != 'harm'")
    adjusted = final.adjusted.set_index("kind").loc["stagewise"]
    covered = adjusted["lower"] <= ve <= adjusted["upper"]
    differ = (looks["met"] != looks["held_met"]).any()
    return Course(decision, later, differ, covered, forecast, predictive)


def main(n_trials, first=0):
    courses = [follow(seed) for seed in range(int(first), int(first) + int(n_trials))]
    print("Decisions:", pd.Series([c.decision for c in courses]).value_counts().to_dict())
    print("Changed later:", sum(set(c.later) != {c.decision} for c in courses))
    print("Trials whose final data tell otherwise:", sum(c.todays_data_differ for c in courses))
    print(f"The adjusted 95% interval covers {np.mean([c.covered for c in courses]):.1%}")
    inside = [low <= came <= high for low, high, came in (c.forecast for c in courses)]
    print(f"The 90% forecast covers {np.mean(inside):.1%}")
    ours, error, exact = np.transpose([c.predictive for c in courses if c.predictive])
    print(
        f"Predictive power less the beta-binomial's, in {len(ours)} trials: mean "
        f"{np.mean(ours - exact):.4f}, standard deviation {np.std(ours - exact):.4f}, against a "
        f"Monte Carlo error of {np.sqrt(np.mean(error**2)):.4f}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])

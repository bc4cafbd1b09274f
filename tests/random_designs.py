"""Random designs that combine every feature of the study file, each from a seed and a number.

Every estimand, test and boundary that the product gains belongs here.
"""

import numpy as np

import seqdesign
from seqdesign.store.study_files import read_study

# Designs take these in turn.
TESTS = {
    "cox, wald": {"estimand": "cox"},
    "cox, score": {"estimand": "cox", "test": "score"},
    "rate, exact": {"estimand": "rate"},
    "rate, wald": {"estimand": "rate", "test": "wald"},
    "cuminc": {"estimand": "cuminc"},
    "cuminc, min_at_risk": {"estimand": "cuminc", "min_at_risk": 30},
    "posterior, SPRT or split": {"estimand": "rate"},
    "combined": {"estimand": "combined"},
    "risk": {"estimand": "risk"},
    "risk, min_at_risk": {"estimand": "risk", "min_at_risk": 30},
}
SPENDING = [
    {"kind": "obrien_fleming"},
    {"kind": "pocock"},
    {"kind": "hwang_shih_decani", "gamma": -4},
    {"kind": "power", "rho": 2},
    {"kind": "haybittle_peto"},
]


def design(seed, number, as_released=False):
    """The name of a design's test, and its study. `as_released` keeps to the keys of 0.2.0."""
    names = [name for name in TESTS if not (as_released and name.startswith("risk"))]
    name = names[number % len(names)]
    for attempt in range(100):
        study = _Draw([seed, number, attempt], name, as_released).study()
        try:
            read_study(study)
        except seqdesign.StudyError:  # the product refuses this combination
            continue
        return name, study
    raise AssertionError(f"design {number} is always refused")


class _Draw:
    def __init__(self, seed, test, as_released):
        self.rng, self.test, self.as_released = np.random.default_rng(seed), test, as_released
        self.null = self.pick(0, 0, 0, 0.2, 0.3, 0.5, -0.25)
        self.follow_up = self.pick(26, 52, 78, 104)
        self.enrolling = self.pick(4, 13, 26, 52, 78)
        self.stage1 = self.follow_up / 2 if self.sometimes(0.25) else None
        self.horizon = self.stage1 or self.follow_up
        self.lag = self.pick(0, 0, 0, 2, 4)
        self.target = int(self.rng.integers(40, 220))
        self.cohort, self.share_analysed = {"lag": self.lag}, 1.0

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def sometimes(self, chance):
        return self.rng.random() < chance

    def above_null(self, low, high):
        """A VE whose ratio is this part of the null's."""
        return round(1 - (1 - self.null) * self.rng.uniform(low, high), 2)

    def study(self):
        trial = self.trial()
        return {"trial": trial, "monitoring": self.monitoring(trial)}

    def trial(self):
        risk = self.pick(0.05, 0.05, 0.08, 0.08, 0.15, 0.3, 0.6)  # by the horizon, in the control
        control, active = self.pick((2, 1), (1, 1), (1, 1), (1, 1), (1, 2), (1, 3))
        n_arms = self.pick(1, 1, 1, 2, 3)
        ve = [self.above_null(0.45, 0.95) for _ in range(n_arms)]
        trial = {
            "ve": ve,
            "incidence": {"risk": risk, "in": self.horizon},
            "dropout": self.pick(0, 0.05, 0.05, 0.15, [0.05, *[0.2] * n_arms]),
            "enrollment": {"duration": self.enrolling},
            "follow_up": self.follow_up,
        }
        if self.sometimes(0.3):
            trial["incidence"] = round(-np.log1p(-risk) * 52 / self.horizon, 4)
        if self.sometimes(0.2):
            trial["enrollment"] |= {"ramp": self.enrolling / 4, "ramp_rate": 0.4}
        if self.sometimes(0.4):
            every = self.pick(1, self.horizon / 6, self.horizon / 2, self.horizon)
            trial["visits"] = {"from": 0, "to": self.follow_up, "every": every}
        if self.sometimes(0.2):
            multipliers = self.pick([0.3, 1, 1], [1, 1, 0.6])
            change_at = [self.horizon / 5, self.horizon / 2]
            trial["ve_profile"] = {
                "kind": "steps",
                "change_at": change_at,
                "multipliers": multipliers,
            }
        if self.sometimes(0.15):
            multipliers = self.pick([1.7, 0.3], [0, 2])
            trial["incidence_profile"] = {
                "change_at": [13],
                "multipliers": multipliers,
                "repeat_every": 26,
            }
        if self.sometimes(0.2):
            trial["end"] = self.pick(
                {"at": self.enrolling + 0.8 * self.follow_up}, {"after_decision": 4}
            )
            if self.sometimes(0.5):
                del trial["follow_up"]
        self.subgroups(trial, risk)

        per_unit = risk * (control + active * (1 - ve[0])) * self.share_analysed
        unit = self.target * self.pick(0.9, 1.05, 1.3, 1.5, 1.8) / per_unit
        unit = max(10, min(round(unit), 4000 // (control + active * n_arms)))
        self.target = max(30, min(self.target, round(unit * per_unit * 1.1)))
        self.in_control = control / (control + active * (1 - ve[0]))
        self.null_share = active * (1 - self.null) / (control + active * (1 - self.null))
        return trial | {"control_size": unit * control, "arm_size": unit * active}

    def subgroups(self, trial, risk):
        if self.sometimes(0.25):
            high = {"share": 0.3, "incidence": {"risk": min(0.8, 2.5 * risk), "in": self.horizon}}
            if self.sometimes(0.4):
                high["ve"] = self.above_null(0.6, 1.1)
            trial["strata"] = {"low": {"share": 0.7}, "high": high}
            if self.sometimes(0.2):
                self.cohort["stratum"], self.share_analysed = "low", 0.7
        if self.sometimes(0.3):
            other = {"share": 0.4, "ve": self.pick(-1, 0, 0.5, 0.9)}
            trial["case_kinds"] = {"target": {"share": 0.6}, "other": other}
            if self.sometimes(0.6):
                self.cohort["kind"] = "target"
                self.share_analysed *= 0.6
        if self.sometimes(0.12):
            trial["per_protocol"] = {"cutoff": max(self.lag, 1), "missed_dose": 0.15}
            self.cohort["missed_dose"] = 0.15
            self.share_analysed *= 0.85

    def monitoring(self, trial):
        plan = {**TESTS[self.test], "cohorts": {"main": self.cohort}, "stage1": self.stage1}
        if "strata" in trial and self.test != "rate, exact":
            plan["stratified"] = self.sometimes(0.6)
        if len(trial["ve"]) > 1:
            plan |= self.pick({}, {"pooled": True}, {"bonferroni": True})
        plan["efficacy"] = self.efficacy(plan, trial)
        if self.sometimes(0.4):
            plan["non_efficacy"] = self.futility(plan["efficacy"])
        if self.sometimes(0.3):
            plan["high_efficacy"] = {"ve": self.above_null(0.4, 0.8), "cohorts": "main"}
            if self.sometimes(0.3):
                counts = [self.target // 2, self.target]
                plan["high_efficacy"]["looks"] = {"events": counts, "counted_in": "main"}
        if self.sometimes(0.3) and self.null >= 0:
            plan["harm"] = {
                "first_event": self.pick(8, 12),
                "spend_by_event": self.pick(40, 100),
                "counted_in": self.pick("all", "main"),
            }
        return plan

    def efficacy(self, plan, trial):
        rule = {"cohorts": "main", "alpha": self.pick(0.025, 0.025, 0.025, 0.05)}
        rule |= {"margin": 1 - self.null} if self.null < 0 else {"ve": self.null}
        n_looks = self.pick(2, 2, 3, 4)
        fractions = np.linspace(self.rng.uniform(0.3, 0.6), 1, n_looks)
        counts = np.round(fractions * self.target).astype(int).tolist()
        dates = np.round(fractions * (self.enrolling + self.horizon), 1).tolist()
        in_control = np.round(np.multiply(counts, self.in_control)).tolist()
        looks = self.pick(
            *[{"events": counts}] * 4,
            {"times": dates},
            {"events": counts, "times": [0.9 * dates[-1]], "whichever": self.pick("first", "last")},
            {"control_events": in_control},
            *[None] * (12 if self.stage1 else 3),
        )
        if self.test == "posterior, SPRT or split":
            every_event = {"start": counts[0], "every_events": 1, "last": self.target}
            looks = self.pick({"events": counts}, {"events": counts}, every_event)
            rule |= self.on_counts(counts, rule["alpha"], listed="events" in looks)
        elif looks:
            rule |= self.on_levels(looks, rule["alpha"], n_looks)
        if looks:
            rule["looks"] = looks | {"counted_in": self.pick(*["main"] * 9, "all")}
        if self.sometimes(0.1):
            rule["min_ve"] = self.above_null(0.6, 0.8)
        if self.sometimes(0.12):
            second = {"kind": "other"} if "case_kinds" in trial else {"lag": self.horizon / 3}
            plan["cohorts"]["second"] = second
            rule["also"] = {"cohort": "second"} | self.pick({"ve": 0}, {"ve": 0}, {"min_events": 9})
            if looks and "ve" in rule["also"] and not self.as_released and self.sometimes(0.5):
                rule["also"]["spending"] = self.pick(*SPENDING)
        return rule

    def on_counts(self, counts, alpha, listed):
        sprt = {"sprt": {"ve": 1 - (1 - self.null) / 2}}
        if not listed:
            return sprt
        thresholds = [self.pick(0.99, 0.995, 0.999)] * (len(counts) - 1) + [1 - 0.7 * alpha]
        mean = np.multiply(counts, self.null_share)
        splits = np.floor(mean - 2.5 * np.sqrt(mean * (1 - self.null_share))).clip(0)
        posterior = {"posterior": {"above": thresholds, "prior": [0.7, 1]}}
        return self.pick(sprt, posterior, {"case_split": splits.tolist()})

    def on_levels(self, looks, alpha, n_looks):
        if self.sometimes(0.15):
            return {"levels": [self.pick(0.001, 0.005, 0.01)] * (n_looks - 1) + [0.9 * alpha]}
        if not self.as_released and self.sometimes(0.2):
            return {"wang_tsiatis": self.pick("obrien_fleming", "pocock", 0.25)}
        planned = self.target if list(looks) == ["times"] else None
        return {"spending": self.pick(*SPENDING) | {"planned_events": planned}}

    def futility(self, efficacy):
        first = max(10, round(0.35 * self.target))
        looks = self.pick(
            *[{"events": [first, 2 * first]}] * 3,
            {"start": first, "every_events": 20},
            {"start": "fkg", "every_events": 15, "fkg_ve": 0.5},
            {"start": first, "every_weeks": 8},
            {"times": [0.5 * (self.enrolling + self.horizon)]},
            {
                "start": {
                    "min_events": first // 2,
                    **self.pick(
                        {"late_events": [{"after": self.horizon / 3, "at_least": 10}]},
                        {"late_share": {"after": self.horizon / 3, "at_least": 0.3}},
                    ),
                },
                "every_events": 25,
            },
        )
        hoped = 1 - (1 - self.null) / 2
        boundaries = [
            {"upper_ve": hoped},
            {"upper_ve": hoped, "lower_ve": self.null},
            {"estimate_below": self.null},
            {"conditional_power": {"below": 0.1, "ve": "observed", "planned_events": None}},
        ]
        if "events" in looks:
            exact = self.test in ("rate, exact", "posterior, SPRT or split")
            beta = {"kind": "power", "rho": 2, "beta": 0.1, "ve": hoped if exact else None}
            splits = [round(self.null_share * n) + 1 for n in looks["events"]]
            boundaries += [
                {"spending": beta},
                {"predictive_power": {"below": 0.05}},
                {"case_split": splits},
            ]
        if not self.as_released:
            boundaries += [{"z_below": 0}, {"p_above": 0.4}]
        cohorts = self.pick(*["main"] * 5, ["all", "main"])
        return {"looks": looks | {"counted_in": "main"}, "cohorts": cohorts} | self.pick(
            *boundaries
        )

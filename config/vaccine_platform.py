"""A platform trial that drops a non-efficacious vaccine and opens a new arm. Time is in weeks.

Vaccines A and B start against one placebo. At 120 infections, one whose interval rules out a VE of
50% is closed, and its remaining places go to the other arms. Vaccine C opens at week 52. At the
end each vaccine is compared with the placebo recipients who entered while it was open.
"""

from seqdesign import adaptive as ad

FOLLOW_UP = 78


def arm(name: str, ve: float) -> ad.Arm:
    visits = {"from": 0, "to": FOLLOW_UP, "every": 6}
    infection = ad.Vaccine(incidence=0.1, ve=ve, follow_up=FOLLOW_UP, visits=visits)
    return ad.Arm(name, ratio=1, endpoints={"infection": infection})


def drop_non_efficacious(trial: ad.Trial) -> None:
    """Close vaccine A or B if the upper 95% limit of its VE, by a Cox model, is below 50%."""
    ratios = ad.cox(trial.locked_data("interim"), "infection", control="placebo")
    for vaccine in ("A", "B"):
        dropped = 1 - ratios[vaccine].lower < 0.5  # the upper limit of VE
        if dropped:
            trial.remove_arms(vaccine)
        trial.save(**{f"dropped_{vaccine}": dropped})


def conclude(trial: ad.Trial) -> None:
    """Compare each open vaccine with the placebo recipients who entered while it was open.

    It is efficacious if the lower 95% limit of its VE, from cumulative incidence, is above 0.
    """
    for vaccine in ("A", "B", "C"):
        data = trial.locked_data("final", concurrent_with=vaccine)
        efficacious = False
        if vaccine in trial.sample_ratio:  # a closed arm was followed too briefly to compare
            pair = data[data["arm"].isin(["placebo", vaccine])]
            efficacious = ad.cuminc_ve(pair, "infection", control="placebo")[vaccine].lower > 0
        enrolled = (data["arm"] == vaccine).sum()
        trial.save(**{f"efficacious_{vaccine}": efficacious, f"n_{vaccine}": enrolled})


def design(ve_a: float = 0.6, ve_b: float = 0.0, ve_c: float = 0.6) -> ad.Design:
    def open_c(trial: ad.Trial) -> None:
        """Open vaccine C, with the same share of the places as each other open arm."""
        trial.add_arms(arm("C", ve_c))

    return ad.Design(
        n_participants=6000,
        enrollment=ad.Enrollment(rates=[30, 60], change_at=[8]),
        dropout=ad.Exponential(rate=0.05 / 52),
        arms=[arm("placebo", 0), arm("A", ve_a), arm("B", ve_b)],
        milestones=[
            ad.Milestone("interim", ad.events("infection", 120), drop_non_efficacious),
            ad.Milestone("open_C", ad.calendar(52), open_c),
            ad.Milestone("final", ad.calendar(104 + FOLLOW_UP), conclude),
        ],
    )

"""Keep the better of two doses, and test it on the data of all stages at a controlled error.

The closed test allows for the selection. It stays valid because the selection looks at nothing but
the log-rank statistics of the endpoint that is tested.
"""

from seqdesign import adaptive as ad

DOSES = ("low", "high")
CONTROL_MEDIAN = 40
ALPHA = 0.025


def select(trial: ad.Trial) -> None:
    """Close the dose with the worse log-rank statistic against the control. No test is made."""
    z = ad.logrank(trial.locked_data("select"), "y", control="control")  # negative favours the arm
    dropped = max(DOSES, key=lambda dose: z[dose])
    trial.remove_arms(dropped)
    trial.save(dropped=dropped)


def test(trial: ad.Trial) -> None:
    """Test the doses by the closed combination test, with Dunnett's test of their intersection.

    The three stages are weighted as at 25%, 60% and 100% of the information, and the error is spent
    by O'Brien-Fleming's function. Stop if a dose is shown to work at the interim.
    """
    found = ad.closed_test(
        trial.locks,
        "y",
        control="control",
        information=[0.25, 0.6, 1],  # planned, and never updated
        allocation={"control": 1, "low": 1, "high": 1},
        dropped={trial.saved["dropped"]: 1},
        tested_at=[2, 3],
        alpha=ALPHA,
        spending="obrien_fleming",
        intersection="dunnett",
    )
    trial.reject(*found.rejected)
    if 2 in found.rejected_at.values():  # at the interim
        trial.stop()


def design(medians: tuple[float, float] = (48, 58)) -> ad.Design:
    median_of = {"control": CONTROL_MEDIAN, **dict(zip(DOSES, medians, strict=True))}
    return ad.Design(
        n_participants=600,
        enrollment=ad.Enrollment(rates=[4, 8], change_at=[20]),
        dropout=ad.Exponential(rate=0.002),
        arms=[ad.Arm(name, 1, {"y": ad.Exponential(median=m)}) for name, m in median_of.items()],
        milestones=[  # events are counted in the open arms: three at first, then two
            ad.Milestone("select", when=ad.events("y", 105), action=select),
            ad.Milestone("interim", when=ad.events("y", 168), action=test),
            ad.Milestone("final", when=ad.events("y", 280), action=test),
        ],
        hypotheses=DOSES,
        true_nulls=[dose for dose in DOSES if median_of[dose] <= CONTROL_MEDIAN],
        alpha=ALPHA,
    )

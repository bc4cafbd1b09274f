"""Choose between two doses at an interim look, then compare the chosen one with the control.

The final test here takes no account of the selection, so the scenario in which neither dose works
shows how far that raises the type I error.
"""

from seqdesign import adaptive as ad

DOSES = ("low", "high")


def select(trial: ad.Trial) -> None:
    """Keep the dose with the better log-rank statistic against the control, and close the other.

    From then on, randomize two participants to the kept dose for each one to the control.
    """
    data = trial.locked_data("first")
    z = ad.logrank(data, "y", control="control")  # negative favours the arm
    kept, dropped = sorted(DOSES, key=lambda dose: z[dose])
    trial.remove_arms(dropped)
    trial.update_sample_ratio({"control": 1, kept: 2})
    trial.save(kept_high=kept == "high", n_at_first=len(data))


def conclude(trial: ad.Trial) -> None:
    """Compare the kept dose with the control by a log-rank test at one-sided 2.5%.

    The test makes no allowance for the selection.
    """
    data = trial.locked_data("final")
    kept = "high" if trial.saved["kept_high"] else "low"
    sizes = data["arm"].value_counts(sort=False)
    rejected = ad.logrank(data, "y", control="control")[kept] < -1.96
    trial.save(rejected=rejected, n_control=sizes["control"], n_kept=sizes[kept])


def design(medians: tuple[float, float] = (48, 58), select_at: int = 70) -> ad.Design:
    median_of = {"control": 40.0, **dict(zip(DOSES, medians, strict=True))}
    return ad.Design(
        n_participants=600,
        enrollment=ad.Enrollment(rates=[4, 8], change_at=[20], spacing="even"),
        dropout=ad.Exponential(rate=0.002),
        arms=[
            ad.Arm(name, ratio=1, endpoints={"y": ad.Exponential(median=median)})
            for name, median in median_of.items()
        ],
        milestones=[
            ad.Milestone("first", when=ad.events("y", select_at), action=select),
            ad.Milestone("final", when=ad.events("y", 280), action=conclude),
        ],
    )

"""Raise the event target, and the size with it, when the interim result is promising.

The two stages keep their planned weights however many events the second has, so the error stays at
its level.
"""

import math

from seqdesign import adaptive as ad

INTERIM, PLANNED, MOST = 100, 200, 400  # events
PEOPLE_AN_EVENT = 2
ALPHA = 0.025


def test(trial: ad.Trial) -> None:
    """Test the active arm by the inverse-normal combination of the stages so far.

    The stages have equal weights, and the error is spent by O'Brien-Fleming's function. After
    the first stage, stop if the test rejects. If conditional power is then between 20% and 90%,
    raise the event target to that which gives 90%, but to 400 at most, and enroll two participants
    for each event.
    """
    found = ad.closed_test(
        trial.locks,
        "y",
        control="control",
        information=[INTERIM, PLANNED],  # planned, and never updated
        allocation={"control": 1, "active": 1},
        alpha=ALPHA,
    )
    stages = found.stages["active"]
    trial.save(events=sum(stage.n for stage in stages), participants=trial.n_enrolled)
    trial.reject(*found.rejected)
    if len(stages) == 1:
        if found.rejected:
            trial.stop()
        promising = 0.2 <= found.conditional_power("active", PLANNED - INTERIM) < 0.9
        trial.save(raised=promising)
        if promising:
            target = math.ceil(min(MOST, INTERIM + found.events_for_power("active", 0.9)))
            trial.reschedule("final", ad.events("y", target))
            trial.resize(PEOPLE_AN_EVENT * target)


def design(hazard_ratio: float = 0.7) -> ad.Design:
    return ad.Design(
        n_participants=PEOPLE_AN_EVENT * PLANNED,
        enrollment=ad.Enrollment(rates=[6, 12], change_at=[6]),
        dropout=ad.Exponential(rate=0.004),
        arms=[
            ad.Arm("control", 1, {"y": ad.Exponential(median=18)}),
            ad.Arm("active", 1, {"y": ad.Exponential(median=18 / hazard_ratio)}),
        ],
        milestones=[
            ad.Milestone("interim", when=ad.events("y", INTERIM), action=test),
            ad.Milestone("final", when=ad.events("y", PLANNED), action=test),
        ],
        hypotheses=["active"],
        true_nulls=["active"] if hazard_ratio >= 1 else [],
        alpha=ALPHA,
    )

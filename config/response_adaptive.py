"""Shift the randomization towards the doses that respond best, while the control keeps a third.

Each dose is tested at the end at one-sided 0.025 / 3.
"""

from collections.abc import Callable

import numpy as np

from seqdesign import adaptive as ad

DOSES = ("low", "middle", "high")


def reweight(milestone: str) -> Callable[[ad.Trial], None]:
    def action(trial: ad.Trial) -> None:
        """Share two thirds of the coming places among the doses, and leave the control a third.

        A dose's share follows the square root of its posterior chance of having the best response
        rate, from uniform priors. Every dose keeps some places.
        """
        data = trial.locked_data(milestone)
        arm, response = data["arm"].array, data["response"].to_numpy()
        responses, failures = (
            np.array([np.sum((arm == dose) & (response == value)) for dose in DOSES])
            for value in (1, 0)
        )
        # The posterior chance that each dose is best, from uniform priors, tempered by a root.
        draws = trial.rng.beta(1 + responses, 1 + failures, size=(1000, len(DOSES)))
        weights = np.sqrt(1 + np.bincount(draws.argmax(axis=1), minlength=len(DOSES)))
        places = np.maximum(1, np.round(20 * weights / weights.sum()))
        trial.update_sample_ratio({"control": 10, **dict(zip(DOSES, places, strict=True))})

    return action


def conclude(trial: ad.Trial) -> None:
    """Compare each dose's response rate with the control's, at one-sided 2.5% / 3.

    The trial succeeds if the dose with the largest statistic is significant.
    """
    data = trial.locked_data("final")
    found = ad.proportions(data, "response", control="control")  # positive: more responses
    best = max(DOSES, key=lambda dose: found[dose].z)
    trial.save(
        success=found[best].z > 2.394,
        best_dose=best,
        n_high=(data["arm"] == "high").sum(),
        responders=data["response"].sum(),
    )


def design(rates: tuple[float, ...] = (0.3, 0.4, 0.5), adapt: bool = True) -> ad.Design:
    def arm(name: str, ratio: int, rate: float) -> ad.Arm:
        return ad.Arm(name, ratio, {"response": ad.Binary(probability=rate, delay=4)})

    looks = {f"after_{n}": ad.readouts("response", n) for n in (100, 200, 300)}
    return ad.Design(
        n_participants=400,
        enrollment=ad.Enrollment(rates=[5]),
        arms=[arm("control", 3, 0.3), *(arm(d, 2, r) for d, r in zip(DOSES, rates, strict=True))],
        milestones=[
            *(ad.Milestone(n, when, reweight(n) if adapt else None) for n, when in looks.items()),
            ad.Milestone("final", when=ad.readouts("response", 400), action=conclude),
        ],
    )

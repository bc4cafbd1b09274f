"""Designs written against 0.1.0. Run with that release on PYTHONPATH, this records its trials."""

import json
from pathlib import Path

import numpy as np

from seqdesign import adaptive as ad

RECORD = Path(__file__).parent / "data/adaptive/released.json"


def _correlated(rng, entry):
    first = rng.exponential(30, len(entry))
    return {"pfs": first, "marker": first + rng.normal(size=len(entry))}


def _arm(name, ratio, scale):
    endpoints = {
        "exponential": ad.Exponential(median=20 * scale),
        "weibull": ad.Weibull(shape=1.5, median=25 * scale),
        "pieces": ad.PiecewiseExponential(rates=[0.05, 0, 0.02 / scale], change_at=[5, 9]),
        "visits": ad.Vaccine(
            incidence=1.0, ve=1 - 1 / scale, follow_up=40, visits={"from": 0, "to": 36, "every": 4}
        ),
        "at_once": ad.Vaccine(incidence=0.8, ve=0.2, follow_up=30),
        "binary": ad.Binary(probability=0.3 * scale, delay=3),
        "normal": ad.Normal(mean=scale, sd=2, delay=6),
    }
    generator = ad.Generator(_correlated, times_to_event=["pfs"], readouts={"marker": 2})
    return ad.Arm(name, ratio, endpoints, generator=generator)


def _save(trial, name):
    """Sums weighted by row, so that a change to any participant or to their order shows."""
    data = trial.locked_data(name)
    numbers = data.assign(arm=data["arm"].cat.codes).astype(float).fillna(-1.0)
    sums = numbers.mul(np.sqrt(1.0 + data.index), axis=0).sum()
    trial.save(**{f"{name}_columns": str(data.dtypes.astype(str).to_dict())})
    trial.save(**{f"{name}_{column}": total for column, total in sums.items()})
    return data


def _first(trial):
    z = ad.logrank(_save(trial, "first"), "exponential", "a")
    trial.remove_arms(max(z, key=z.get), keep_following=trial.rng.random() < 0.5)
    trial.add_arms(_arm("d", 2, 1.2))


def _second(trial):
    _save(trial, "second")
    trial.update_sample_ratio({"a": trial.rng.uniform(1, 3)})


def _last(trial):
    _save(trial, "last")
    data = trial.locked_data("last", concurrent_with="d")
    trial.save(logrank=ad.logrank(data, "visits", "a")["d"])
    for name, found in {
        "cox": ad.cox(data, "visits", "a", confidence=0.9),
        "cuminc": ad.cuminc_ve(data, "at_once", "a", lag=2, horizon=25),
        "proportions": ad.proportions(data, "binary", "a"),
        "means": ad.means(data, "normal", "a"),
    }.items():
        trial.save(**{f"{name}_{key}": value for key, value in vars(found["d"]).items()})


def results(spacing):
    design = ad.Design(
        n_participants=300,
        enrollment=ad.Enrollment([4, 0, 8], [10, 12], spacing),
        dropout=ad.Weibull(shape=0.8, scale=200),
        min_block_size=7,
        arms=[_arm("a", 2, 1), _arm("b", 1, 1.3), _arm("c", 1, 1.6)],
        milestones=[
            ad.Milestone("first", ad.events("visits", 12) & ad.enrolled(20, arms="b"), _first),
            ad.Milestone("second", ad.readouts("binary", 130) | ad.calendar(35), _second),
            ad.Milestone("never", ad.events("pfs", 301)),
            ad.Milestone("last", ad.events("weibull", 170), _last),
        ],
    )
    return ad.run(design, 4, seed=11).astype(object).fillna("none").to_dict("list")


if __name__ == "__main__":
    RECORD.write_text(json.dumps({s: results(s) for s in ("even", "poisson")}) + "\n")

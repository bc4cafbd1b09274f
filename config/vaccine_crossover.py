"""Vaccinate the placebo recipients once efficacy is shown. Time is in weeks.

Looks are held at 50, 100 and 150 cases of disease after day 14. VE against disease must be above
30%. Once it is, its level passes to VE against asymptomatic infection, which must be above 0, and
the crossover begins four weeks later. Both tests use data from before the crossover alone.
"""

from statistics import NormalDist

import pandas as pd

from seqdesign import adaptive as ad

LOOKS = (50, 100, 150)
NULL_VE = {"disease": 0.3, "asymptomatic": 0.0}
LAG, FOLLOW_UP = 2, 104
ALPHA = 0.025


def analyse(data: pd.DataFrame, endpoint: str) -> tuple[float, int]:
    """The one-sided p-value, and the cases on which it rests."""
    null = 1 - NULL_VE[endpoint]
    z = ad.logrank(data, endpoint, "placebo", strata=["risk"], lag=LAG, null_ratio=null)
    cases = data[f"{endpoint}_event"].to_numpy() & (data[endpoint].to_numpy() > LAG)
    return NormalDist().cdf(z["vaccine"]), cases.sum()


def look(trial: ad.Trial) -> None:
    """Test for VE above 30% against disease, by a log-rank test stratified by risk.

    Only cases after day 14 count, and the error is spent by O'Brien-Fleming's function. On success,
    pass the level on to the test for VE above 0 against asymptomatic infection, and vaccinate 90%
    of the placebo recipients four weeks later. No test is made after that success.
    """
    if trial.saved.get("crossover"):  # the blinded comparison is over
        return
    p, cases, locks = {}, {}, trial.locks
    for name in NULL_VE:
        p[name], cases[name] = zip(*(analyse(data, name) for data in locks), strict=True)
    found = ad.graph_test(
        p,
        alpha={"disease": ALPHA},
        transitions={"disease": {"asymptomatic": 1}},
        information=cases,  # as observed, while the level is spent at the planned fractions
        spending={"kind": "obrien_fleming", "information": [n / LOOKS[-1] for n in LOOKS]},
        look_back=False,  # each endpoint is judged on its latest data
    )
    if found.rejected:
        trial.reject(*found.rejected)
        trial.cross_over("placebo", delay=4, share=0.9)
    trial.save(crossover=bool(found.rejected))


def conclude(trial: ad.Trial) -> None:
    """Estimate VE against disease as randomized, by a Cox model, and count those who switched."""
    data = trial.locked_data("end")
    ratio = ad.cox(data, "disease", "placebo", strata=["risk"], lag=LAG)["vaccine"].estimate
    trial.save(switched=data["switched"].sum(), ve_as_randomized=1 - ratio)


def endpoints(ve: tuple[float, float]) -> dict[str, ad.Vaccine]:
    return {
        name: ad.Vaccine(
            incidence=0.04, ve=value, follow_up=FOLLOW_UP, hazard_ratios={"risk": {"high": 3}}
        )
        for name, value in zip(NULL_VE, ve, strict=True)
    }


def design(ve: tuple[float, float] = (0.7, 0.4)) -> ad.Design:
    return ad.Design(
        n_participants=4000,
        enrollment=ad.Enrollment(rates=[400]),
        dropout=ad.Exponential(rate=0.03 / 52),
        covariates={"risk": ad.Factor({"low": 0.7, "high": 0.3})},
        strata=["risk"],
        arms=[
            ad.Arm("placebo", 1, endpoints((0, 0)), crossover=endpoints(ve)),
            ad.Arm("vaccine", 1, endpoints(ve)),
        ],
        milestones=[
            *(ad.Milestone(f"{n}_cases", ad.events("disease", n, lag=LAG), look) for n in LOOKS),
            ad.Milestone("end", ad.calendar(12 + FOLLOW_UP), conclude),
        ],
        hypotheses=list(NULL_VE),
        true_nulls=[name for name, v in zip(NULL_VE, ve, strict=True) if v <= NULL_VE[name]],
        alpha=ALPHA,
    )

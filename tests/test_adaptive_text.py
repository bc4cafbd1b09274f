"""An adaptive study's design in words."""

import html
import re
from dataclasses import dataclass
from functools import partial

import pytest
from builders import ROOT, example, write
from running import command

from seqdesign.adaptive.loading import design_of
from seqdesign.report.adaptive_text import describe, describe_scenario
from seqdesign.report.docstrings import what_it_does
from seqdesign.store.study_files import read_study

SOURCE = '''
from seqdesign import adaptive as ad

def paired(rng, entry, age):
    """Correlate <b>two</b> $values$ & more"""
    return {"titre": rng.normal(size=len(entry))}

def arm(name, median, chance, **keys):
    endpoints = {
        "death": ad.Weibull(shape=2, median=median, hazard_ratios={"site": {"south": 1.5}}),
        "relapse": ad.PiecewiseExponential(rates=[0.1, 0.02], change_at=[1]),
        "response": ad.Binary(probability=chance, delay=3, odds_ratios={"age": 0.98}),
        "weight": ad.Normal(mean=-2, sd=4),
    }
    generator = ad.Generator(paired, readouts={"titre": 1}, covariates=["age"])
    return ad.Arm(name, 1, endpoints, generator=generator, **keys)

def design(median=12):
    def widen(trial):
        """Open <script>alert(1)</script> a third arm."""
        print("chatter")
        trial.add_arms(arm("New", 30, 0.5))

    def undescribed(trial):
        trial.save(x=1)

    south = ad.events("death", 5, arms=["Control"], where={"site": "south"}, lag=2)
    return ad.Design(
        n_participants=60,
        enrollment=ad.Enrollment(rates=[2, 5], change_at=[6], spacing="even"),
        dropout=ad.Exponential(rate=0.01),
        covariates={"site": ad.Factor({"north": 0.25, "south": 0.75}),
                    "age": ad.Normal(mean=0, sd=9)},
        arms=[arm("Control", 10, 0.2, crossover={"death": ad.Stretched(1.5)}),
              arm("Drug", median, 0.35)],
        milestones=[
            ad.Milestone("first", ad.enrolled(10), widen),
            ad.Milestone("second", (south | ad.calendar(20)) & ad.readouts("response", 1)),
            ad.Milestone("last", ad.calendar(40), undescribed),
        ],
    )
'''


def study_file(folder, source=SOURCE, **keys):
    (folder / "d.py").write_text(source)
    adaptive = {"file": "d.py", "time_unit": "months", "labels": {"first": "early look"}}
    return write(folder / "s.yaml", {"name": "s", "n_trials": 2, "adaptive": adaptive, **keys})


def test_every_part_of_a_design_is_described(tmp_path, capsys):
    topics = dict(describe_scenario(read_study(study_file(tmp_path)), 0))
    expected = {
        "Enrollment": ["60 participants", "2 per month up to 6 months and 5 per month afterwards"],
        "Arms": ["“Control” and “Drug”, randomized 1:1", "later opens “New” (ratio 1)"],
        "Covariates": ["north in 25% and south in 75%", "mean 0, standard deviation 9"],
        "Endpoints": [
            "Weibull; shape 2; hazard multiplied by 1.5 where site is south",
            "on “Control”, median 10 months, then from a crossover on, the time still to go "
            "multiplied by 1.5; on “Drug”, median 12 months; on “New”, median 30 months",
            "hazard 0.1 per month up to 1 month and 0.02 per month afterwards",
            "read 3 months after entry; binary; odds multiplied by 0.98 for each unit of age",
            "on “Control”, probability 20%; on “Drug”, probability 35%",
            "read at entry; normal; mean −2; standard deviation 4",
            "Correlate <b>two</b> $values$ & more. It is given age.",
        ],
        "Dropout": ["hazard 0.01 per month (median 69.31 months)"],
        "Milestones": [
            "“early look”: when there are 10 participants in the open arms",
            "(there are 5 events of “death” more than 2 months after entry, on “Control”, where "
            "site is south or the trial has run for 20 months) and there is 1 value of “response”",
        ],
        "Actions": ["a third arm.", "“second”: There is no action", "undescribed, has no docs"],
    }
    assert list(topics) == list(expected)
    for topic, phrases in expected.items():
        for phrase in phrases:
            assert phrase in " ".join(topics[topic])
    assert not capsys.readouterr().out


def test_a_vaccines_profiles_and_visits_are_described_and_a_crossover_keeps_the_visits(tmp_path):
    source = """
from seqdesign import adaptive as ad

def design():
    keys = {"incidence": {"risk": 0.02, "in": "6 months"}, "follow_up": "1 year",
            "incidence_profile": {"change_at": [26], "multipliers": [2, 0.5], "repeat_every": 52}}
    waning = {"kind": "steps", "change_at": [20], "multipliers": [1, 0.5]}
    before = ad.Vaccine(**keys, visits=[26, 52])
    after = ad.Vaccine(**keys, ve=0.8, ve_profile=waning)
    return ad.Design(n_participants=9, enrollment=ad.Enrollment(1),
                     arms=[ad.Arm("placebo", 1, {"y": before}, crossover={"y": after})],
                     milestones=[ad.Milestone("end", ad.calendar(60))])
"""
    shared, own = dict(describe_scenario(read_study(study_file(tmp_path, source)), 0))["Endpoints"]
    for phrase in ("2% in 6 months", "by 2 up to 26 weeks and 0.5 afterwards", "visit (2 in all"):
        assert phrase in shared
    assert own == "“y” on “placebo”, from a crossover on, VE 80% up to 20 weeks and 40% afterwards."


def test_check_and_the_report_say_the_same_and_the_users_text_stays_text(tmp_path):
    path = study_file(tmp_path, grid={"adaptive.arguments.median": [10, 15]})
    checked = " ".join(command(tmp_path, "check", "s.yaml", "--scenario=0").output.split())
    for _, lines in describe_scenario(read_study(path), 0):
        assert all(line in checked for line in lines)
    assert command(tmp_path, "check", "s.yaml", "--scenario=2").status == 2

    assert command(tmp_path, "run", "s.yaml", "--cores=1").status == 0
    page = (tmp_path / "results/s/report.html").read_text()
    assert "<script>alert" not in page and "<b>two" not in page
    text = html.unescape(page)
    assert text.count("Open <script>alert(1)</script> a third arm.") == 1
    assert text.count("Weibull; shape 2") == 1
    assert "With median 15: “death”" in text and "on “Drug”, median 15 months" in text


def documented(trial, size):
    """Raise the
    ``size``

    Then go on.

    Parameters
    ----------
    size
        Not for the report.
    """


@dataclass
class Undocumented:
    size: int = 1

    def __call__(self, trial):
        pass


class Documented(Undocumented):
    """Stop early."""


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (partial(documented, size=3), "^Raise the size. Then go on.$"),
        (Documented(), "^Stop early.$"),
        (Undocumented(), "Undocumented, has no docstring"),
        (Undocumented().__call__, "has no docstring.*triple quotes"),
        (lambda trial: None, "lambda.*Write it with def"),
    ],
)
def test_any_callable_is_described_by_its_own_docstring(function, words):
    assert re.search(words, what_it_does(function))


@pytest.mark.parametrize("name", sorted(path.stem for path in (ROOT / "config").glob("*.py")))
def test_every_action_of_an_example_is_described(name):
    study = example(name)
    designs = [design_of(study, k) for k in range(len(study.scenarios))]
    assert "docstring" not in " ".join(dict(describe(study, designs))["Actions"])

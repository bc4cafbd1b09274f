"""Real trials' designs, against the figures that were published for them."""

import re
import shlex

import numpy as np
import pytest
from builders import ROOT, example, scenario, within_errors
from scipy import stats

from seqdesign import boundaries, participants_for_events, sample_size
from seqdesign.characteristics.summary import Rows
from seqdesign.cli import main
from seqdesign.report import comparison
from seqdesign.report.lookup import Lookup
from seqdesign.sizing.evaluation import evaluate
from seqdesign.spec.published import read_published


def design(name, ve, changes=None):
    return scenario({"grid": None, "published": None, "trial.ve": ve} | (changes or {}), data(name))


def data(name):
    return example(name).resolved()


def table(design, rule="efficacy"):
    found = boundaries(design)
    return found[found["rule"] == rule]


def power(design):
    return table(design)["crossed"].iloc[-1]


def printed(values, decimals):
    return np.round(np.asarray(values), decimals).tolist()


def test_cove():
    """Protocol mRNA-1273-P301, amendment 3, section 9, whose looks are at exactly 35% and 70%."""
    exactly = table(design("cove", 0.6, {"monitoring.efficacy.looks.events": [70, 140, 200]}))
    assert printed(exactly["level"], 4) == [0.0002, 0.0073, 0.0227]
    ours = table(design("cove", 0.6))
    assert ours["ve_schoenfeld"].tolist() == pytest.approx([0.741, 0.565, 0.495], abs=0.0015)
    assert printed(ours["week"] * 12 / 52, 0) == [5, 8, 10]
    assert printed(ours["crossed"].iloc[-1], 2) == 0.90


def test_c4591001():
    """Protocol C4591001, section 9."""
    null = design("c4591001", 0.3)
    assert table(null)["arm_events"].tolist() == [6, 15, 25, 35, 53]
    futility = table(null, "non_efficacy")
    assert futility["arm_events"].tolist() == [15, 26, 35]
    assert printed(np.diff(futility["crossed"], prepend=0), 3) == [0.315, 0.231, 0.239]
    found = [power(design("c4591001", ve)) for ve in (0.3, 0.5, 0.6)]
    assert printed(found, 3) == [0.021, 0.439, 0.866]


def test_ensemble():
    """The power is from a second-hand digest of its analysis plan."""
    found = table(design("ensemble", 0.6))
    assert printed(found["crossed"].iloc[-1], 4) == 0.8622
    assert found["arm_events"].iloc[-1] == 49
    assert printed(found["cumulative"].iloc[-1], 4) == 0.0240


def test_three_to_one():
    """The vaccine-efficacy vignette of gsDesign."""
    success, futility = (
        table(design("three_to_one", 0.7), rule) for rule in ("efficacy", "non_efficacy")
    )
    assert success["arm_events"].tolist() == [13, 24, 37]
    assert futility["arm_events"].tolist() == [22, 30]
    assert printed(success["cumulative"], 9) == [0.002703239, 0.009176778, 0.018982186]
    assert printed(futility["cumulative"], 9) == [0.006760093, 0.027359634]
    assert printed(1 - success["crossed"].iloc[-1], 9) == 0.097411064
    assert printed(success["week"] * 12 / 52, 1) == [13, 18.1, 24]
    # The vignette holds those at risk in the planned ratio, as they are in a far larger trial.
    larger = {"trial.control_size": 90_800, "trial.arm_size": 272_400}
    found = [power(design("three_to_one", ve, larger)) for ve in (0.5, 0.6, 0.7, 0.8)]
    assert printed(found, 2) == [0.22, 0.55, 0.90, 1.00]


def test_three_to_one_on_the_normal_scale():
    """From rpact 3.3.4, with non-binding beta spending."""
    by_score = design(
        "three_to_one", 0.7, {"monitoring.estimand": "cox", "monitoring.test": "score"}
    )
    z = boundaries(by_score)["z"].tolist()
    assert z == pytest.approx([2.666448, 2.430059, 2.032213, 0.094443, 0.957492], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "ve", "published"),  # from the sources above
    [
        ("cove", 0.6, 0.9),
        ("c4591001", 0.5, 0.439),
        ("ensemble", 0.6, 0.8622),
        ("three_to_one", 0.6, 0.55),
    ],
)
def test_simulated_trials_have_the_published_power(name, ve, published):
    assert within_errors(
        evaluate(design(name, ve), 1, 1, range(800)).power.estimate, published, 800
    )


@pytest.mark.parametrize("name", ["cove", "c4591001", "ensemble", "three_to_one"])
def test_an_examples_boundaries_agree_with_its_file_unless_a_note_says_why(name):
    study = example(name)
    [exhibit] = comparison.section(Lookup(study, [Rows() for _ in study.scenarios]))[0].exhibits
    assert len(exhibit.numbers) == sum(bool(row.figure) for row in read_published(study))
    assert all(row["agrees"] != bool(row["note"]) for row in exhibit.numbers)


@pytest.mark.parametrize(("null_ve", "exact"), [(0, 0.655), (0.1, 0.500), (0.2, 0.342)])
def test_severe_disease_in_cove(null_ve, exact):
    """Table 7 of its protocol has 30 cases at VE 60%. The exact powers are binomial sums."""
    rule = {"looks": {"events": [30], "counted_in": "severe"}, "cohorts": "severe", "ve": null_ve}
    plan = {"estimand": "rate", "cohorts": {"severe": {"kind": "severe"}}, "efficacy": rule}
    kinds = {"severe": {"share": 0.2, "ve": 0.6}}
    found = table(design("cove", 0.5, {"trial.case_kinds": kinds, "monitoring": plan})).iloc[0]
    assert found["crossed"] == pytest.approx(exact, abs=0.002)
    # The table itself is by Schoenfeld's formula, which our VE at the bound leads back to.
    z = np.log((1 - found["ve_schoenfeld"]) / 0.4) * np.sqrt(30 / 4)
    assert printed(stats.norm.cdf(z), 3) == {0: 0.709, 0.1: 0.603, 0.2: 0.475}[null_ve]


M72 = {
    "trial": {
        "control_size": 9000,
        "arm_size": 9000,
        "ve": 0.55,
        "incidence": 0.004,
        "dropout": 0.05,
        "enrollment": {"duration": "2 years"},
        "end": {"after_decision": 0},
    },
    "monitoring": {"test": "score", "efficacy": {"looks": {"events": [110]}, "ve": 0.1}},
}


@pytest.mark.parametrize(("events", "null_ve", "years"), [(110, 0.1, 4), (185, 0.25, 6)])
def test_m72(events, null_ve, years):
    """The abstract of the M72/AS01E phase 3 trial's design paper (Vaccine, article 128690)."""
    changes = {"monitoring.efficacy.looks.events": [events], "monitoring.efficacy.ve": null_ve}
    trial = scenario(changes, M72)
    assert power(trial) >= 0.9
    answer = participants_for_events(trial, events, f"{years} years", 0.9, n_trials=200)
    assert answer.size <= 18_000  # it gives them a 90% chance of these events within this time

    # In closed form: uniform entry over two years, and exponential events and dropout.
    hazard = np.array([0.004, 0.0018])
    leaving = hazard + 0.05
    staying = (np.exp(-leaving * (years - 2)) - np.exp(-leaving * years)) / (2 * leaving)
    risk, sizes = np.mean(hazard / leaving * (1 - staying)), np.arange(10_000, 20_000, 2)
    enough = sizes[stats.binom.sf(events - 1, sizes, risk) >= 0.9][0]
    assert answer.size == pytest.approx(enough, rel=0.002)


def test_hptn_083():
    """PMC6891122, Table 1: 174 events among 4,500 people. The incidence here is illustrative."""
    changes = {
        "trial": M72["trial"] | {"control_size": 2250, "arm_size": 2250, "ratio": 0.75},
        "trial.ve": None,
        "trial.incidence": 0.02,
        "monitoring.efficacy": {"looks": {"events": [174]}, "margin": 1.23},
    }
    trial = scenario(changes, M72)
    assert 0.9 <= power(trial) < 0.91
    # One event more or less in the bound moves the size by up to 2 / (0.552 - 0.429) events.
    assert abs(sample_size(trial, power=0.9, n_trials=200).size - 174) <= 16


def test_nine_valent_hpv():
    """NCT00543543, at second hand: 30 events for VE 83% against 25%."""
    plan = {"test": "exact", "efficacy": {"looks": {"events": [100]}, "ve": 0.25}}
    answer = sample_size(scenario({"monitoring": plan}, M72), 0.83, 0.9, n_trials=200)
    assert answer.size == 30
    assert printed(answer.curve.set_index("size")["power"][[27, 29]], 3) == [0.914, 0.883]
    assert "27 events give 91.4%" in answer.reason


def test_the_tutorials_commands_print_what_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "docs/protocol.md").read_text("utf-8")
    (tmp_path / "trial.yaml").write_text(re.search(r"```yaml\n(.*?)```", text, re.S)[1])
    shown = re.findall(r"^\$ seqdesign (.*)\n((?:[^$`].*\n)+)", text, re.M)
    assert len(shown) == 3
    for command, lines in shown:
        assert main(shlex.split(command)) == 0
        out, err = capsys.readouterr()
        assert set(lines.splitlines()) <= set(out.splitlines())
        assert "Warning" not in err

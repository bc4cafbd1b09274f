"""Study files that YAML alone would misread, or refuse for the wrong cause."""

import pytest
from builders import ROOT

from seqdesign import StudyError, load_study
from seqdesign.spec.document import parse

TRIAL = """\
trial:
  control_size: 1000
  arm_size: 1000
  ve: 0.5
  incidence: 4%
  follow_up: 2 years
  enrollment: {duration: 1 year}
"""
LOOKS = "monitoring: {efficacy: {looks: {events: %s}, spending: {kind: obrien_fleming}}}"
OWN = "adaptive: {file: design.py, arguments: %s}"


@pytest.fixture
def load(tmp_path):
    """Load TRIAL with lines added, or with `old => new` replaced."""

    def load(change):
        old, arrow, new = change.partition(" => ")
        assert not arrow or old in TRIAL
        text = TRIAL.replace(old, new) if arrow else TRIAL + change
        (tmp_path / "design.py").write_text("")
        (tmp_path / "s.yaml").write_text(change if "adaptive" in change else text, "utf-8")
        return load_study(tmp_path / "s.yaml")

    return load


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("grid: {trial.control_size: [1,900, 2,400]}", "size = 1,900|thousands. Write 1900|2400"),
        ("grid: {trial.control_size: [1,900,2,400]}", "Write 1900|Write 2400"),
        ("grid: {trial.control_size: [900, 1,200]}", "Write 1200"),
        ("grid: {trial.control_size: [12,500, 17,500]}", "Write 12500|Write 17500"),
        ("grid: {n_trials: [1,000,000]}", "grid.n_trials = 1,000,000|Write 1000000,"),
        ("grid:\n  trial.arm_size:\n    - 1,900\n    - 2400", "Write 1900"),
        (LOOKS % "[1,200]", "looks.events = 1,200|Write 1200"),
        (LOOKS % "[50 100]", "looks.events|50100 or [50, 100]"),
        (LOOKS % "[600, 1.200]", "looks.events = 1.200|Write 1200"),
        ("grid: {trial.follow_up: [1,5 years, 2 years]}", "follow_up = 1,5 years|Write 1.5 years"),
        ("grid: {trial.follow_up: [1,5 years,2 years]}", "Write 1.5 years"),
        ("grid: {trial.follow_up: [730 days, 1,460 days]}", "1460 days"),
        ("  visits: [6,5, 13]", "trial.visits = 6,5|Write 6.5"),
        ("grid: {trial.incidence: [2,5%, 4%]}", "Write 2.5%"),
        ("grid: {trial.incidence: [0,1]}", "Write 0.1"),
        ("ve: 0.5 => ve: [\u20130,5]", "Write -0.5"),
        ("  ve_profile: {kind: steps, change_at: 26, multipliers: [0,5, 1]}", "Write 0.5"),
        ("1 year} => 1,5 years}", "enrollment.duration = 1,5 years|Write 1.5 years"),
        ("monitoring: {harm: {spend_by_event: 1,200}}", "thousands. Write 1200."),
        ("analyses: {power: {null_ve: 0, 0.3}}", "null_ve = 0, 0.3|brackets"),
        (OWN % "{sizes: [1,000, 2,000]}", "arguments.sizes = 1,000|2,000"),
        (OWN % "{n: 1,000}", "arguments.n = 1,000"),
        ("n_trials: 10.000", "n_trials = 10.000|Write 10000"),
        ("monitoring: {non_efficacy: {upper_ve: 0.4, looks: {start: 1.200}}}", "Write 1200"),
        (
            "  incidence =>   dropout:0.05\n  incidence",
            "line 5|no space after the colon of dropout",
        ),
        ("control_size: 1000 => control_size:1000", "line 2|colon of control_size"),
        ("{duration: 1 year} => {duration:52}", "line 7|colon of duration"),
        ("enrollment: { => enrollment:{", "line 7|colon of enrollment"),
        ("monitoring:\n  stage1:52", "line 9|colon of stage1"),
        ("grid:\n  trial.ve:[0.3, 0.5]", "line 9|colon of trial.ve"),
        ("title:Mine", "line 8|colon of title"),
        ("\n   => \n\t", "line 2 is indented with a tab, as are 5 more"),
        ("ve: 0.5 => ve\uff1a0.5", "line 4|full-width"),
        ("ve: 0.5 => ve: [0.5\uff0c0.3]", "line 4|Type , instead"),
        ("ve: 0.5 => ve:\n    \u2013 0.5", "line 5|Type - instead"),
        ("ve: 0.5 => ve = 0.5", "line 4|where a colon belongs"),
        ("grid:\n  trial:\n    ve: [0.3, 0.5]", "grid.trial: has keys nested|trial.ve: [0.3, 0.5]"),
        ("grid: {monitoring: {harm: {alpha: [0.01, 0.05]}}}", "`monitoring.harm.alpha: [0.01, "),
        ("grid: {trial.enrollment: {duration: [26, 52]}}", "`trial.enrollment.duration: [26, 52]"),
        ("published: table #2.csv", "# starts a comment|cannot be opened"),
    ],
)
def test_what_would_be_misread_is_refused_for_its_own_cause(load, change, words):
    with pytest.raises(StudyError) as caught:
        load(change)
    parts = words.split("|")
    assert all(part in str(caught.value) for part in parts), str(caught.value)
    assert all(any(part in str(fault) for part in parts) for fault in caught.value.faults)


@pytest.mark.parametrize(
    ("change", "start"),
    [
        ("grid: {trial.follow_up: [12, 18, 24 months]}", "grid.trial.follow_up: 12 has no unit"),
        ("grid: {trial.follow_up: [12,18,24 months]}", "grid.trial.follow_up: 12 has no unit"),
        ("grid: {trial.follow_up: [6 months, 12, 18]}", "grid.trial.follow_up: 12 has no unit"),
        ("  visits:\n  - 1\n  - 2 years", "trial.visits: 1 has no unit, so it is read as 1 week,"),
        ("grid: {trial.dropout: [0.5, 1, 2%]}", "grid.trial.dropout: 0.5 has no unit, so it is "),
        ("grid: {trial.arm_size: [12,500]}", "grid.trial.arm_size: 12,500 is read as two values"),
        ("  visits: [1,5, 52]", "trial.visits: 1,5 is read as two values. For one, write 1.5"),
        ("monitoring:\n  harm:\n", "monitoring.harm: is empty, so it is off"),
        ("monitoring:\n  efficacy:  # later\n", "monitoring.efficacy: is empty, so it is off"),
        ("analyses: {power: }", "analyses.power: is empty, so it is off"),
        ("monitoring:", "monitoring: is empty, so it sets nothing"),
        ("  dropout:", "trial.dropout: has no value"),
        ("title: Study #2 of 3", 'title: is read as "Study", because # starts a comment'),
        ("title: #1 study", "title: is read as empty"),
        ("name: study #2", 'name: is read as "study"'),
        (OWN % "\n  {label: arm #2\n  }", 'adaptive.arguments.label: is read as "arm"'),
        ("grid: {analyses: {power: {null_ve: [0, 0.3]}}}", "grid.analyses: is read as one value"),
    ],
)
def test_a_likely_slip_runs_with_one_caution(load, change, start):
    [note] = load(change).notes
    assert note.startswith(start)


@pytest.mark.parametrize(
    ("change", "key", "right"),
    [
        (LOOKS % "[100,200,300]", "monitoring.efficacy.looks.events", [100, 200, 300]),
        (LOOKS % "[50,100, 150]", "monitoring.efficacy.looks.events", [50, 100, 150]),
        (LOOKS % "[20,100]", "monitoring.efficacy.looks.events", [20, 100]),
        (LOOKS % "[600, 1 200]", "monitoring.efficacy.looks.events", [600, 1200]),
        ("grid: {trial.follow_up: [104,52]}", "trial.follow_up", 104),
        ("grid: {trial.follow_up: [26, 52, 2 years]}", "trial.follow_up", 26),
        ("grid: {trial.dropout: [0.05, 10%]}", "trial.dropout", 0.05),
        ("analyses: {event_windows: [[2,104], [0,6 months]]}", "analyses.event_windows", None),
        ("  visits: [0,4,8,\n    13,26, 52]", "trial.visits", None),
        ("1 year} => 52, change_at: [4,8], rates: [0,1,2]}", "trial.enrollment.rates", [0, 1, 2]),
        (OWN % "{w: [1,2,1], s: off, t: a:b}", "adaptive.arguments.w", [1, 2, 1]),
        ("ve: 0.5 => ve: \u20130.5", "trial.ve", [-0.5]),
        ("  ve: 0.5 => \u3000 \u200b\u201cve\u201d:\u2003\u201c50%\u201d", "trial.ve", [0.5]),
        ("ve: 0.5\n => ve:\t0.5\t\n\t\n\t# note\n", "trial.ve", [0.5]),
        ("arm_size: 1000 => arm_size: 1900.0", "trial.arm_size", [1900]),
        (f"{TRIAL} => ```yaml\n{TRIAL}```\n", "trial.ve", [0.5]),
        ("title: Mine  # shown on top\nname: a #mine", "trial.ve", [0.5]),
        ("title: 'Study #2: a\uff0cb'", "trial.ve", [0.5]),
        ("monitoring:\n  harm:\ngrid: {monitoring.harm.alpha: 1%}", "monitoring.harm.alpha", 0.01),
    ],
)
def test_a_sound_file_is_read_rightly_with_no_caution(load, change, key, right):
    study = load(change)
    assert study.notes == ()
    assert right is None or study.value(0, key) == right


def test_a_comma_in_a_rate_does_not_split_it():
    rate = "40 per 100,000 person-years"
    reading = parse(f"{{trial: {{incidence: {rate}}}, grid: {{trial.dropout: [{rate}, 1%]}}}}")
    assert reading.data == {"trial": {"incidence": rate}, "grid": {"trial.dropout": [rate, "1%"]}}
    assert reading.faults == reading.doubts == []


@pytest.mark.parametrize("word", ["null", "~", "off", "Off", "false", "none"])
def test_a_section_may_be_turned_off_in_words(load, word):
    study = load(f"monitoring: {{efficacy: {word}}}\ngrid: {{monitoring.harm: [{word}, {{}}]}}")
    plans = [scenario.monitoring for scenario in study.scenarios]
    assert [(bool(p.harm), bool(p.efficacy)) for p in plans] == [(False, False), (True, False)]
    assert study.notes == ()


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
def test_no_example_gets_a_caution_about_its_text(path):
    assert load_study(path).notes == ()

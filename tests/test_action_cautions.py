"""A caution that an action raises reaches the user once."""

import html
import warnings

import pytest
from builders import example, write
from running import command

from seqdesign import Caution
from seqdesign import adaptive as ad
from seqdesign.adaptive.loading import build_design, design_of
from seqdesign.pipeline.action_cautions import read_cautions, write_cautions

SOURCE = """
import warnings
from seqdesign import adaptive as ad

def design(every=3, other=False):
    def act(trial):
        if other:
            warnings.warn("not ours", RuntimeWarning)
        for _ in range(2):
            ad.graph_test(
                {"a": [0.5, 0.001], "b": [0.5 if trial.number % every else 0.01, None]},
                alpha={"a": 0.025},
                transitions={"a": {"b": 1}},
                information={"a": [1, 2], "b": [1, None]},
            )
    return ad.Design(
        n_participants=10,
        enrollment=ad.Enrollment(rates=[4]),
        arms=[ad.Arm("one", endpoints={"y": ad.Exponential(median=5)})],
        milestones=[ad.Milestone("end", ad.calendar(3), act)],
    )
"""


def test_run_raises_a_caution_once_and_leaves_other_warnings_alone():
    design = build_design("d.py", SOURCE, "design", {"other": True})
    with warnings.catch_warnings(record=True, action="always") as raised:
        ad.run(design, 7, 1)
    assert [warning.category for warning in raised] == [*[RuntimeWarning] * 7, Caution]
    assert raised[-1].filename == __file__


def test_a_study_gives_it_once_for_all_its_jobs_and_again_from_the_cache(tmp_path):
    (tmp_path / "d.py").write_text(SOURCE)
    study = {"name": "s", "n_trials": 6, "shard_size": 3, "adaptive": {"file": "d.py"}}
    for every, jobs, count in (([3], 2, "2 of the 6"), ([6, 3], 2, "3 of the 12")):
        write(tmp_path / "s.yaml", study | {"grid": {"adaptive.arguments.every": every}})
        done = command(tmp_path, "run", "s.yaml", "--cores=1")
        assert done.jobs["adaptive"] == jobs
        [line] = [line for line in done.output.splitlines() if "look_back" in line]
        assert line.startswith("Warning: look_back: ") and f"in {count} simulated trials" in line
        page = html.unescape((tmp_path / "results/s/report.html").read_text())
        assert page.count("would also reject 'b'") == 1


def test_cautions_that_differ_in_every_trial_are_cut_short(tmp_path):
    shard = tmp_path / "0-49.parquet"
    write_cautions(shard, {f"Trial {k}.": [k] for k in range(50)} | {"Often.": [7, 8]})
    first, *others, last = read_cautions([[], [shard]], 100)
    assert first.startswith("Often.") and first.endswith("trial 7 of scenario 1.")
    assert (len(others), "51 different cautions" in last) == (9, True)
    write_cautions(shard, {})
    assert not list(read_cautions([[shard]], 50))


@pytest.mark.parametrize("name", ["vaccine_platform", "vaccine_crossover"])
def test_the_examples_raise_no_caution(name):
    with warnings.catch_warnings(action="error"):
        ad.run(design_of(example(name), 2), 15, 1)

"""The command, from the checkout and as installed."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest
from builders import ROOT, SMALL, changed, write
from running import finish, start

from seqdesign.cli import main

EXAMPLES = [path.stem.replace("config", "two_stage") for path in (ROOT / "config").glob("*.yaml")]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("example", sorted(EXAMPLES))
def test_init_writes_an_example_that_checks(example, capsys):
    assert main(["init", example]) == 0
    assert main(["check", f"{example}.yaml"]) == 0
    assert f"{example} is valid" in capsys.readouterr().out
    assert not Path("results").exists()


def test_init_overwrites_nothing(capsys):
    Path("dose_selection.py").write_text("mine")
    assert main(["init", "dose_selection"]) == 2
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
    assert main(["init", "quik"]) == 2
    assert "Did you mean quick" in capsys.readouterr().err


def test_check_says_what_would_run_and_its_size(capsys):
    assert main(["check", str(ROOT / "config/config.yaml")]) == 0
    output = capsys.readouterr().out
    assert "22 scenarios, 22,000 trials" in output
    assert "22 simulate" in output
    assert "94,500,000 participants" in output


@pytest.mark.parametrize("command", ["check", "run", "replay"])
def test_a_missing_file_is_bad_input(command, capsys):
    assert main([command, "absent.yaml"]) == 2
    assert "absent.yaml: cannot be opened" in capsys.readouterr().err


def test_size_prints_its_answer_and_saves_the_curve(capsys):
    write(Path("s.yaml"), changed(SMALL, {"grid": {"trial.incidence": [0.3, 0.4]}}))
    question = ["size", "s.yaml", "--ve", "50%", "--power", "0.8", "--n-trials", "200"]
    assert main(question) == 2
    assert "--scenario" in capsys.readouterr().err
    assert main([*question, "--scenario", "1"]) == 0
    size = pd.read_csv("results/small/size/power_curve.csv").query("power >= 0.8")["size"].min()
    assert f"{size} participants for 80% power" in capsys.readouterr().out
    assert Path("results/small/size/power_curve.png").stat().st_size > 10_000


def test_a_wheel_built_from_a_git_url_gives_the_report_in_a_folder_with_a_space(tmp_path):
    def run(*arguments, folder=tmp_path):
        done = finish(start(folder, arguments))
        assert done.status == 0, done.output
        return done.output

    source = tmp_path / "source"
    left_out = shutil.ignore_patterns(".*", "results", "tests", "__pycache__")
    shutil.copytree(ROOT, source, ignore=left_out)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        subprocess.run([*git, *step], check=True, capture_output=True)
    pip = [sys.executable, "-m", "pip"]
    run(*pip, "wheel", "--no-deps", "--no-build-isolation", f"git+{source.as_uri()}")
    shutil.rmtree(source)

    # The new environment borrows this one's libraries, to spare the download, but not seqdesign.
    place = tmp_path / "my trials"
    venv.create(place / "env", symlinks=True)
    [libraries] = place.glob("env/lib/*/site-packages")
    run(*pip, "--python", place / "env/bin/python", "install", "--no-deps", *tmp_path.glob("*.whl"))
    (libraries / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    where = run(place / "env/bin/python", "-c", "import seqdesign; print(seqdesign.__file__)")
    assert where.startswith(str(libraries))

    seqdesign = place / "env/bin/seqdesign"
    run(seqdesign, "init", folder=place)
    assert "4 scenarios" in run(seqdesign, "check", "quick.yaml", folder=place)
    output = run(seqdesign, "run", "quick.yaml", "--cores=1", folder=place)  # compiles once
    assert "steps (100%) done" in output
    assert "Power for VE > 0%" in output
    assert f"Report: {place}/results/quick/report.html" in output
    assert "Main findings" in (place / "results/quick/report.html").read_text()

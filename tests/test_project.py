"""What the project promises of its own code and docs."""

import ast
import graphlib
import re
import subprocess
import sys

import pytest
import yaml
from builders import ROOT

import seqdesign
from seqdesign.pipeline import resources
from seqdesign.pipeline.plan import make_plan
from seqdesign.spec.reference import refreshed
from seqdesign.store.keys import Sources


def test_the_study_file_reference_matches_the_model():
    text = (ROOT / "docs/study-file.md").read_text()
    assert refreshed(text) == text, "run `make docs`"


def test_the_package_imports_itself_only_in_the_form_that_cache_keys_follow():
    for path in (ROOT / "seqdesign").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                assert not any(name.name.startswith("seqdesign") for name in node.names), path
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                assert node.module != "seqdesign" or node.names[0].name == "__version__", path


@pytest.mark.parametrize("stage", ["simulate", "monitor", "count"])
def test_a_stages_key_covers_all_that_it_loads_and_it_loads_no_pandas(stage):
    code = f"import sys, seqdesign.pipeline.stages.{stage}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    ours = {name.removeprefix("seqdesign.") for name in loaded if name.startswith("seqdesign.")}
    modules = {n for n in ours if (ROOT / "seqdesign" / f"{n.replace('.', '/')}.py").exists()}
    assert modules <= Sources().behind(f"pipeline.stages.{stage}")
    assert "pandas" not in loaded


def test_every_public_name_loads_and_is_documented():
    for module, page in (
        (seqdesign, "python"),
        (seqdesign.adaptive, "adaptive"),
        (seqdesign.compat, "from-seqdesign"),
    ):
        text = (ROOT / "docs" / f"{page}.md").read_text()
        for name in module.__all__:
            assert getattr(module, name).__doc__
            assert re.search(rf"\b{name}\b", text), name


def test_the_adaptive_pages_first_example_runs(capsys):
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/adaptive.md").read_text(), re.DOTALL)
    exec(code[1], {})
    assert re.search(r"kept_high +0\.\d", capsys.readouterr().out)


def test_a_large_study_has_few_jobs_whose_requests_follow_their_size(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = seqdesign.load_study(ROOT / "config/config.yaml").resolved()
    plan = make_plan(seqdesign.load_study(study | {"n_trials": 10_000}))
    assert plan.scenarios[0].shards == [range(1000), range(1000, 5000), range(5000, 10_000)]
    assert resources.memory_mb(3600, 5000) < 1000 < resources.memory_mb(2_000_000, 5000)
    assert resources.minutes(3600, 1000) < resources.minutes(27_000, 10_000)


def test_the_r_script_and_the_study_file_in_the_docs_give_the_same_trials():
    page, script = (ROOT / "docs/from-seqdesign.md").read_text(), {}
    code, study = (re.search(rf"```{k}\n(.*?)```", page, re.DOTALL)[1] for k in ("python", "yaml"))
    exec(code, script)
    [design] = seqdesign.load_study(yaml.safe_load(study)).scenarios
    trials = seqdesign.simulate(design.trial, design.n_trials, design.seed)
    times = seqdesign.monitor(trials, design.monitoring).to_pandas()["time"]
    assert [arms[0]["stopTime"] for arms in script["out"]] == pytest.approx(times.tolist())


def test_the_adaptive_modules_import_each_other_in_no_circle():
    def imported(path):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("seqdesign.adaptive"):
                yield from node.module.split(".")[2:] or [name.name for name in node.names]

    graph = {path.stem: set(imported(path)) for path in (ROOT / "seqdesign/adaptive").glob("*.py")}
    order = list(graphlib.TopologicalSorter(graph).static_order())  # raises CycleError
    assert order.index("participants") < order.index("design") < order.index("trial")

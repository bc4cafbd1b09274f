"""What can be tested anywhere of what stops a program on Windows, or in a read-only home."""

import ast
import io
import os
import subprocess
import sys
from argparse import Namespace

import pytest
from builders import ROOT, SMALL, changed, write

from seqdesign.cli import main
from seqdesign.console import spell_out
from seqdesign.pipeline import settings
from seqdesign.spec.faults import StudyError
from seqdesign.store.atomic import cannot_write

SOURCES = [*(ROOT / "seqdesign").rglob("*.py"), *(ROOT / "workflow").rglob("*.py")]
# From the Python manual's "Availability: Unix".
UNIX_MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios"}
UNIX_NAMES = {"fork", "getuid", "killpg", "setsid", "sched_getaffinity", "SIGKILL", "SIGALRM"}


def nodes():
    for path in SOURCES:
        yield from ((path, node) for node in ast.walk(ast.parse(path.read_bytes())))


def lacks_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    keys = {keyword.arg for keyword in call.keywords}
    texts = [a.value for a in call.args if isinstance(a, ast.Constant) and isinstance(a.value, str)]
    owner = getattr(getattr(call.func, "value", None), "id", "")
    if "encoding" in keys or "utf-8" in texts:
        return False
    if name == "open" and owner not in ("os", "Image"):
        return not any("b" in mode for mode in texts)
    if name == "write_text" and isinstance(call.func, ast.Attribute):
        return True
    return (name == "read_text" and not call.args) or (owner == "subprocess" and "text" in keys)


def test_the_source_uses_nothing_that_only_unix_has_and_names_every_encoding():
    every = list(nodes())
    optional = {
        id(inner)
        for _, node in every
        if isinstance(node, ast.With) and ast.unparse(node.items[0]) == "suppress(ImportError)"
        for inner in node.body
    }
    for path, node in every:
        place = f"{path}:{getattr(node, 'lineno', '')}"
        if isinstance(node, ast.Import):
            assert id(node) in optional or not UNIX_MODULES & {n.name for n in node.names}, place
        elif isinstance(node, ast.ImportFrom):
            assert node.module not in UNIX_MODULES, place
        elif isinstance(node, ast.Attribute):
            assert node.attr not in UNIX_NAMES, place
        elif isinstance(node, ast.Call):
            assert not lacks_encoding(node), place


def test_no_rule_needs_a_shell():
    for path in (ROOT / "Snakefile", *(ROOT / "workflow").rglob("*.smk")):
        assert not any(word in path.read_bytes() for word in (b"shell:", b"shell(")), path


@pytest.mark.parametrize(
    ("encoding", "wanted"),
    [("cp1252", r"-1 ± 2 <= inf é alpha \u75ab"), ("ascii", r"-1 +/- 2 <= inf \xe9 alpha \u75ab")],
)
def test_a_stream_spells_out_what_it_lacks(encoding, wanted):
    spell_out(stream := io.TextIOWrapper(io.BytesIO(), encoding))
    print("−1 ± 2 ≤ ∞ é \u03b1 疫", end="", file=stream, flush=True)
    assert stream.buffer.getvalue().decode(encoding) == wanted


def test_the_command_prints_a_minus_and_chinese_to_cp1252(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = changed(SMALL, {"arm_names": ["对照", "疫苗"], "grid": {"trial.ve": [[-0.5]]}})
    write(tmp_path / "study.yaml", study)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["check", "study.yaml"]) == 0
    stream.flush()
    text = stream.buffer.getvalue().decode("cp1252")
    assert "-50%" in text and r"\u75ab\u82d7" in text and "?" not in text


@pytest.mark.parametrize(
    ("name", "cure"),
    [("con", "another name"), ("Aux.2", "another name"), ("v1.", "another name"), ("疫", "UTF8")],
)
def test_a_name_that_would_stop_a_run_on_windows_is_refused_there(monkeypatch, name, cure):
    given = settings.Settings(None, changed(SMALL, {"name": name}))
    monkeypatch.setattr(settings, "locale", Namespace(getencoding=lambda: "utf-8"))
    monkeypatch.setattr(settings, "sys", Namespace(platform="linux", flags=Namespace(utf8_mode=0)))
    assert given.study().name == name
    monkeypatch.setattr(settings, "locale", Namespace(getencoding=lambda: "cp1252"))
    monkeypatch.setattr(settings, "sys", Namespace(platform="win32", flags=Namespace(utf8_mode=0)))
    with pytest.raises(StudyError, match=f"name = .*{cure}"):
        given.study()


def test_a_report_that_is_open_in_word_is_named_with_the_cure():
    error = PermissionError(13, "used by another process", "report.docx")
    error.winerror = 32
    assert cannot_write(error).startswith("report.docx is open in another program")


@pytest.mark.skipif(sys.platform != "linux", reason="others find the home in their own ways")
def test_with_nowhere_to_cache_a_kernel_still_runs_and_snakemake_gets_a_folder(tmp_path):
    # No folder can be made where a file is, even by root.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "twice.py").write_bytes(
        b"import seqdesign.compiled, seqdesign.cli.run as run\n"
        b"print(seqdesign.compiled.kernel(lambda x: 2 * x)(21))\n"
        b"run._ensure_cache_folder()\n"
        b"print(run.get_appdirs().user_cache_dir)"
    )
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "NUMBA_"))}
    environment["HOME"] = str(tmp_path / "__pycache__")
    said = subprocess.check_output([sys.executable, "twice.py"], cwd=tmp_path, env=environment)
    assert said.decode().splitlines() == ["42", str(tmp_path / ".snakemake/home/snakemake")]

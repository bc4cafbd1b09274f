"""``seqdesign init``: copy an example here, or the report's notebook."""

import json
import os
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

import yaml

from seqdesign.spec.document import decode
from seqdesign.spec.faults import StudyError, suggestion
from seqdesign.store.cache import RESULTS
from seqdesign.store.home import EXAMPLES, NOTEBOOK
from seqdesign.store.study_files import read_study


def main(options: Namespace) -> int:
    if options.notebook and (path := _existing_study(options.example)):
        return _add_notebook(path)
    examples = {path.stem: path for path in sorted(EXAMPLES.glob("*.yaml"))}
    examples["two_stage"] = examples.pop("config")
    name = (options.example or "quick").removesuffix(".yaml").replace("-", "_")
    if name not in examples:
        nor = ", nor a study file of that name" * options.notebook
        raise StudyError(f"There is no example {name!r}{nor}. {suggestion(name, examples)}")
    study = read_study(examples[name])
    texts = {f"{name}.yaml": examples[name].read_text("utf-8"), **study.files}
    if options.notebook:
        texts[f"{name}.yaml"] += f"\n{_line(f'{name}.ipynb')}  # the report; its code is run\n"
        texts[f"{name}.ipynb"] = _notebook(RESULTS / study.name)
    if study.heading.data:
        from seqdesign.interim.example import simulated_file

        texts |= simulated_file(study)
    _write(texts)
    command = "interim" if study.heading.data else "run"
    print(f"Wrote {', '.join(texts)}. Next: seqdesign {command} {name}.yaml")
    return 0


def _write(texts: dict[str, str]) -> None:
    for file, text in texts.items():
        if Path(file).exists() and Path(file).read_bytes() != text.encode():
            raise StudyError(f"{file} is already here. Rename it, or use another folder.")
    for file, text in texts.items():
        Path(file).parent.mkdir(exist_ok=True)
        Path(file).write_bytes(text.encode())


def _existing_study(given: str | None) -> Path | None:
    if given:
        return next((p for p in (Path(given), Path(f"{given}.yaml")) if os.path.isfile(p)), None)
    found = [path for path in sorted(Path().glob("*.y*ml")) if _looks_like_a_study(path)]
    if len(found) > 1:
        raise StudyError(
            f"There are several studies here ({', '.join(map(str, found))}). Say which the "
            f"notebook is for, as in: seqdesign init {found[0]} --notebook"
        )
    return found[0] if found else None


def _looks_like_a_study(path: Path) -> bool:
    """Even one with faults, which are then reported."""
    with suppress(OSError, StudyError):
        keys = {line.split(":")[0] for line in decode(path.read_bytes())[0].splitlines()}
        return bool(keys & {"trial", "adaptive"})
    return False


def _add_notebook(path: Path) -> int:
    study, notebook = read_study(path, {"notebook": None}), path.with_suffix(".ipynb")
    results = Path(os.path.relpath(RESULTS / study.name, path.parent))
    _write({str(notebook): _notebook(results)})
    print(f"Wrote {notebook}. To make it the report, add this line to {path}:")
    print(_line(notebook.name))
    return 0


def _line(notebook: str) -> str:
    return yaml.safe_dump({"notebook": notebook}, allow_unicode=True, width=10_000).strip()


def _notebook(results: Path) -> str:
    """Ours, with its parameter set so that it opens those results in Jupyter."""
    notebook = json.loads(NOTEBOOK.read_bytes())
    source, folder = (
        notebook["cells"][0]["source"],
        json.dumps(results.as_posix(), ensure_ascii=False),
    )
    source[0] = source[0].replace('"."', folder)
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"

"""``seqdesign init``: copy an example here."""

from argparse import Namespace
from pathlib import Path

from seqdesign.spec.faults import StudyError, suggestion
from seqdesign.store.home import EXAMPLES
from seqdesign.store.study_files import read_study


def main(options: Namespace) -> int:
    examples = {path.stem: path for path in sorted(EXAMPLES.glob("*.yaml"))}
    examples["two_stage"] = examples.pop("config")
    name = options.example.removesuffix(".yaml").replace("-", "_")
    if name not in examples:
        raise StudyError(f"There is no example {name!r}. {suggestion(name, examples)}")
    study = read_study(examples[name])
    texts = {f"{name}.yaml": examples[name].read_text("utf-8"), **study.files}
    if study.heading.data:
        from seqdesign.interim.example import simulated_file

        texts |= simulated_file(study)
    for file, text in texts.items():
        if Path(file).exists() and Path(file).read_bytes() != text.encode():
            raise StudyError(f"{file} is already here. Rename it, or use another folder.")
    for file, text in texts.items():
        Path(file).parent.mkdir(exist_ok=True)
        Path(file).write_bytes(text.encode())
    command = "interim" if study.heading.data else "run"
    print(f"Wrote {', '.join(texts)}. Next: seqdesign {command} {name}.yaml")
    return 0

"""Build a design by running the Python file that a study names."""

import copy
import linecache
import sys
import traceback
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from seqdesign.adaptive.design import Design
from seqdesign.spec.faults import Fault, StudyError, shown, suggestion
from seqdesign.spec.study import Study


def build_design(file: str, source: str, function: str, arguments: Mapping[str, Any]) -> Design:
    """Run ``source`` afresh and call its function, or raise StudyError.

    The text comes from the study and not from the disk, so what runs is what the key covers.
    """
    module = sys.modules["seqdesign_user_design"] = ModuleType("seqdesign_user_design")
    linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
    try:
        exec(compile(source, file, "exec"), vars(module))
    except Exception as error:
        raise StudyError([Fault("adaptive.file", _failure(error, file), shown(file))]) from error
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    if not callable(build := getattr(module, function, None)):
        advice = f"is not a function in {file}. {suggestion(function, own)}"
        raise StudyError([Fault("adaptive.function", advice, shown(function))])
    try:
        design = build(**copy.deepcopy(dict(arguments)))
    except Exception as error:
        fault = Fault("adaptive.arguments", _failure(error, file), shown(dict(arguments)))
        raise StudyError([fault]) from error
    if not isinstance(design, Design):
        advice = f"returned {type(design).__name__}. Return a seqdesign.adaptive.Design."
        raise StudyError([Fault("adaptive.function", advice, shown(function))])
    return design


def design_of(study: Study, scenario: int) -> Design:
    given = study.scenarios[scenario].adaptive
    return build_design(given.file, study.files[given.file], given.function, given.arguments)


def check_designs(study: Study) -> list[Fault]:
    faults: dict[str, Fault] = {}
    for scenario in range(len(study.scenarios)):
        try:
            design_of(study, scenario)
        except StudyError as error:
            faults.setdefault(error.faults[0].advice, error.faults[0])
    return list(faults.values())


def place_of(error: BaseException, file: str) -> str:
    """The last line of the user's file on the way to an error, if there is one."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename == file]
    return f" ({file}, line {frames[-1].lineno}: {frames[-1].line})" if frames else ""


def _failure(error: Exception, file: str) -> str:
    return f"failed with {type(error).__name__}: {error}{place_of(error, file)}"

"""Read and write seqDesign's .RData files, through the optional ``rdata`` library."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seqdesign.store.atomic import replacing

Folder = str | os.PathLike[str]
_MADE_BY = {
    "trialObj": "simTrial",
    "out": "monitorTrial or rankTrial",
    "trialListCensor": "censTrial",
    "pwList": "VEpowerPP",
}


@dataclass(frozen=True)
class WithAttributes:
    """An R value with attributes, such as a named vector."""

    value: Any
    attributes: dict[str, Any]


def named(values: Any, names: list[str]) -> WithAttributes:
    return WithAttributes(np.asarray(values), {"names": np.array(names)})


def r_number(value: float) -> str:
    """As R pastes it into a file's name: fixed notation unless scientific is shorter."""
    rounded = float(f"{value:.15g}")
    fixed = np.format_float_positional(rounded, trim="-")
    scientific = np.format_float_scientific(rounded, trim="-")
    return scientific if len(scientific) < len(fixed) else fixed


def derived_name(source: Any, old: str, new: str, suffix: str = "") -> str:
    """The default name of a result's file, from that of its input."""
    stem = Path(source).stem if isinstance(source, str | os.PathLike) else old
    return f"{new}{stem.removeprefix(old) if stem.startswith(old) else f'_{stem}'}{suffix}.RData"


def given(argument: str, value: Any, folder: Folder | None, name: str) -> Any:
    """The value itself, or if it is a file's name, the object ``name`` in that file."""
    if not isinstance(value, str | os.PathLike):
        return value
    if folder is None:
        raise ValueError(f"{argument} is a file's name, so saveDir must say where the file is.")
    path, rdata = Path(folder, value), _library()
    if not path.is_file():
        raise FileNotFoundError(f"{argument}: there is no file {path}.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about R classes that are read as plain values
            objects = rdata.read_rda(path)
    except Exception as error:  # the parser fails in many ways
        raise ValueError(
            f"{argument}: {path} is damaged, or is not an .RData file ({type(error).__name__}). "
            "Copy it again, or write it with R's save()."
        ) from error
    if not isinstance(objects, Mapping) or name not in objects:
        names = map(str, objects) if isinstance(objects, Mapping) else ()
        held = [f"{n} (from {_MADE_BY[n]})" if n in _MADE_BY else n for n in names]
        raise ValueError(
            f"{argument}: {path} holds {', '.join(held[:5]) or 'no named object'}, not {name}. "
            f"Give a file saved by {_MADE_BY[name].split()[0]}."
        )
    return objects[name]


def save(folder: Folder, file: str, name: str, value: Any, verbose: bool) -> None:
    rdata, path = _library(), Path(folder, file)
    constructors = {**rdata.conversion.to_r.DEFAULT_CLASS_MAP, WithAttributes: _construct}
    with replacing(path) as temporary:
        rdata.write_rda(temporary, {name: _for_r(value)}, constructor_dict=constructors)
    if verbose:
        print(f"Saved {name} in {path}")


def _library() -> Any:
    try:
        import rdata
    except ImportError:
        raise ImportError(
            "saveDir needs the `rdata` extra. Install it: pip install rdata"
        ) from None
    return rdata


def _for_r(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        columns = {
            str(name): np.asarray(column.tolist())
            if column.dtype.kind in "OUT"
            else column.to_numpy()
            for name, column in value.items()
        }
        rows = np.arange(1, len(value) + 1, dtype=np.int32)
        attributes = {"names": np.array(list(columns)), "class": "data.frame", "row.names": rows}
        return WithAttributes(list(columns.values()), attributes)
    if isinstance(value, Mapping):
        return {name: _for_r(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_for_r(item) for item in value]
    return float(value) if type(value) is int else value


def _construct(item: WithAttributes, converter: Any) -> Any:
    bare = converter.convert_to_r_object(item.value)
    return _library().conversion.to_r.build_r_object(
        bare.info.type,
        value=bare.value,
        is_object="class" in item.attributes,
        attributes=converter.convert_to_r_attributes(item.attributes),
    )

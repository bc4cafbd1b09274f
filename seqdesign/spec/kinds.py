"""What the model expects at a key, for the readers that must judge text before it is validated."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, get_origin

from pydantic import TypeAdapter
from pydantic.fields import FieldInfo

from seqdesign.spec.model import Model, parts_of
from seqdesign.spec.scenario import AdaptiveScenario, Scenario
from seqdesign.spec.study import Heading
from seqdesign.spec.values import Bounded, read_weeks, read_yearly_rate


@dataclass(frozen=True)
class Kind:
    """With no ``field``, the key is unknown or is an argument of the user's own function."""

    field: FieldInfo | None = None
    whole: bool = False
    time: bool = False
    fraction: bool = False  # seldom or never above 1
    text: bool = False
    many: bool = False
    section: bool = False

    @cached_property
    def adapter(self) -> TypeAdapter[Any]:
        """Reads a value as the study does."""
        return TypeAdapter(self.field.rebuild_annotation() if self.field else Any)


@lru_cache(maxsize=1000)
def kind_at(key: str) -> Kind:
    """The kind of a dotted key. That of ``grid.trial.ve`` is that of ``trial.ve``."""
    sections: list[type[Model]] = [Heading, Scenario, AdaptiveScenario]
    field, named = None, False
    for part in key.removeprefix("grid.").split("."):
        if named:  # the user's own name, such as a cohort's
            field, named = None, False
            continue
        field = next((keys[part] for keys in map(_fields, sections) if part in keys), None)
        if field is None:
            return Kind()
        sections = list(_sections(field))
        named = any(get_origin(inner) is dict for inner in _parts(field))
    return _kind(field) if field else Kind(section=bool(sections))


def _kind(field: FieldInfo) -> Kind:
    parts, sections = _parts(field), list(_sections(field))
    readers = [getattr(part, "func", None) for part in parts]
    named = any(get_origin(part) is dict for part in parts)
    # A series of visits may also be given as lone times.
    of_times = any(all(_kind(f).time for f in _fields(s).values()) for s in sections)
    return Kind(
        field,
        whole=int in parts and float not in parts,
        time=read_weeks in readers or of_times,
        fraction=read_yearly_rate in readers
        or any(isinstance(reader, Bounded) and reader.high <= 1 for reader in readers),
        text=str in parts and not named,
        many=any(get_origin(part) is tuple for part in parts),
        section=bool(sections) or named,
    )


def _fields(section: type[Model]) -> dict[str, FieldInfo]:
    return dict(zip(section.key_names(), section.model_fields.values(), strict=True))


def _parts(field: FieldInfo) -> list[Any]:
    return [*parts_of(field.annotation), *field.metadata]


def _sections(field: FieldInfo) -> Iterator[type[Model]]:
    return (part for part in _parts(field) if isinstance(part, type) and issubclass(part, Model))

"""Sections in which one value may be given under either of two keys, such as a margin or a VE."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, ClassVar

from pydantic import Field, TypeAdapter, ValidationError, model_serializer, model_validator

from seqdesign.spec.faults import Fault, StudyError, clash
from seqdesign.spec.model import Model
from seqdesign.spec.values import Confidence, Level


class Respelled(Model):
    """The usual key always holds the value. Only the key that was given is written out."""

    # For each other key: the usual one, and how to convert a value.
    respellings: ClassVar[dict[str, tuple[str, Callable[[Any], Any]]]] = {}

    @classmethod
    def _respellings(cls) -> Iterator[tuple[str, str, Callable[[Any], Any]]]:
        for owner in cls.__mro__:
            for other, (usual, convert) in vars(owner).get("respellings", {}).items():
                yield other, usual, convert

    @model_validator(mode="before")
    @classmethod
    def _fill(cls, data: Any) -> Any:
        for other, usual, convert in cls._respellings() if isinstance(data, Mapping) else ():
            if data.get(other) is None:
                continue
            if data.get(usual) is not None:
                advice = f"says the same thing as {usual}. Keep one."
                raise StudyError([clash(other, data[other], advice)])
            reader: TypeAdapter[Any] = TypeAdapter(cls.model_fields[other].rebuild_annotation())
            with suppress(ValueError):  # the key's own validation will name the fault
                data = {**data, usual: convert(reader.validate_python(data[other]))}
        return data

    @classmethod
    def _faults(cls, error: ValidationError) -> Iterator[Fault]:
        """A bad value under the other key does not also make the usual one missing."""
        faults = list(super()._faults(error))
        excused = {
            usual
            for other, usual, _ in cls._respellings()
            if any(fault.is_within(other) for fault in faults)
        }
        return (fault for fault in faults if fault.key not in excused or fault.value is not None)

    @model_serializer(mode="wrap")
    def _as_given(self, handler: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        data = handler(self)
        for other, usual, _ in self._respellings():
            if getattr(self, other) is not None:
                data.pop(usual, None)
        return data


def one_sided(confidence: float) -> float:
    """The probability in one tail of a two-sided interval."""
    return (1 - confidence) / 2


class Tested(Respelled):
    """A test, at a level given either way."""

    respellings = {"alpha": ("confidence", lambda alpha: round(1 - 2 * alpha, 15))}  # noqa: RUF012

    confidence: Confidence = Field(0.95, description="Of the two-sided interval.")
    alpha: Level | None = Field(
        None, description="Or the one-sided level: 0.025 is a `confidence` of 0.95."
    )

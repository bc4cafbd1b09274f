"""The base of every section of a study file, which finds all of a section's faults at once."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import BaseModel, ConfigDict, TypeAdapter, ValidationError, model_validator

from seqdesign.spec.faults import NO_SUCH_KEY, Fault, StudyError, shown, suggestion
from seqdesign.spec.values import is_off


class Model(BaseModel):
    """A frozen section of a study file.

    A method named ``_check_*`` yields faults that involve several keys. When some keys are bad,
    each check still runs on the good ones, and is skipped if it reads a bad one.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def parse(cls, data: Any) -> Self:
        """Validate plain data, or raise StudyError."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise StudyError(cls._faults(error)) from None

    @classmethod
    def key_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="wrap")
    @classmethod
    def _validate(cls, data: Any, handler: Callable[[Any], Self]) -> Self:
        if isinstance(data, cls):
            return data
        if not isinstance(data, Mapping):
            raise ValueError(
                f"must be a section of `key: value` from: {', '.join(cls.key_names())}."
            )
        data = {str(key): value for key, value in data.items()}
        data = cls._given(data)
        try:
            model, faults = handler(data), []
        except ValidationError as error:
            model, faults = cls._good_part(data), list(cls._faults(error))
        unreadable = (AttributeError,) if faults else ()
        for check in _checks(cls):
            with suppress(*unreadable):
                faults.extend(check(model))
        if faults:
            raise StudyError(faults)
        return model

    @classmethod
    def _given(cls, data: Mapping[str, Any]) -> dict[str, Any]:
        """The data without the keys that are null or turned off."""
        return {
            key: value
            for key, value in data.items()
            if not (value is None and key in cls.key_names())
            and not (key in _switches(cls) and is_off(value))
        }

    @classmethod
    def _good_part(cls, data: Mapping[str, Any]) -> Self:
        """An instance that lacks the attributes whose values are bad."""
        model: Any = cls.model_construct()
        data = cls._given(data)
        for name, field in cls.model_fields.items():
            value = data.get(field.alias or name)
            if value is None:
                continue
            try:
                model.__dict__[name] = _adapter(cls, name).validate_python(value)
            except ValidationError:
                model.__dict__.pop(name, None)
                section = section_of(field.annotation)
                if section and isinstance(value, Mapping):
                    model.__dict__[name] = section._good_part(value)
        return model

    @classmethod
    def _faults(cls, error: ValidationError) -> Iterator[Fault]:
        details = error.errors()
        # A mistyped key is one fault, although it also leaves a key missing.
        guesses = {
            suggestion(str(detail["loc"][-1]), cls.key_names())
            for detail in details
            if detail["type"] == "extra_forbidden"
        }
        for detail in details:
            place = [part for part in detail["loc"] if part != "[key]"]
            cause = detail.get("ctx", {}).get("error")
            if isinstance(cause, StudyError):
                yield from (fault.under(*place) for fault in cause.faults)
            elif detail["type"] == "missing":
                if f"Did you mean {place[-1]}?" not in guesses:
                    yield Fault("", "is missing. Add it.", joint=True).under(*place)
            else:
                advice = str(cause) if cause else f"{detail['msg']}."
                if detail["type"] == "extra_forbidden":
                    advice = f"{NO_SUCH_KEY} {suggestion(str(place[-1]), cls.key_names())}"
                elif detail["type"] == "dict_type":
                    advice = "must be a section of `key: value`."
                yield Fault("", advice, shown(detail["input"])).under(*place)


def section_of(annotation: Any) -> type[Model] | None:
    """The section that a field holds, when it is typed ``Section`` or ``Section | None``."""
    options = get_args(annotation) if type(None) in get_args(annotation) else (annotation,)
    if len(options) <= 2 and isinstance(options[0], type) and issubclass(options[0], Model):
        return options[0]
    return None


def parts_of(annotation: Any) -> Iterator[Any]:
    """A type, and the types and validators within it, short of the keys of a section."""
    yield annotation
    for argument in get_args(annotation):
        yield from parts_of(argument)


@cache
def _switches(model: type[Model]) -> set[str]:
    """The keys that may be `off`: sections, and optional values that are not words themselves."""

    def is_word(part: Any) -> bool:
        return part in (str, bool) or get_origin(part) is Literal

    return {
        field.alias or name
        for name, field in model.model_fields.items()
        if (section_of(field.annotation) and not field.is_required())
        or (field.default is None and not any(map(is_word, parts_of(field.annotation))))
    }


@cache
def _checks(model: type[Model]) -> list[Callable[[Model], Iterable[Fault]]]:
    owners = [owner for owner in reversed(model.__mro__) if issubclass(owner, Model)]
    return [f for owner in owners for name, f in vars(owner).items() if name.startswith("_check_")]


@cache
def _adapter(model: type[Model], name: str) -> TypeAdapter[Any]:
    return TypeAdapter(model.model_fields[name].rebuild_annotation())

"""How a report's blocks travel in a notebook's outputs, beside what Jupyter shows."""

import base64
from functools import cache
from typing import Any, get_args

from pydantic import TypeAdapter

from seqdesign.report.document import Block

MIME = "application/vnd.seqdesign.blocks+json"
_KINDS = {kind.__name__: kind for kind in get_args(Block)}
_BINARY = ("png", "pdf")


def packed(blocks: list[Block]) -> dict[str, Any]:
    return {"blocks": [{"kind": type(block).__name__, **_plain(block)} for block in blocks]}


def _plain(value: Any) -> Any:
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "__dataclass_fields__"):
        return {name: _plain(item) for name, item in vars(value).items()}
    return value


def unpacked(data: dict[str, Any]) -> list[Block]:
    """From an output's data. A picture without a PNG of its own has the output's."""
    blocks = []
    for values in map(dict, data[MIME]["blocks"]):
        if "png" in values:
            values["png"] = values["png"] or data["image/png"]
        values |= {name: base64.b64decode(values[name]) for name in _BINARY if name in values}
        blocks.append(_reader(values.pop("kind")).validate_python(values))
    return blocks


@cache
def _reader(kind: str) -> TypeAdapter:
    return TypeAdapter(_KINDS[kind])

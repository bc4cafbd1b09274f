"""The `adaptive` section: a Python function that builds the design."""

import json
from collections.abc import Iterator
from typing import Any

from pydantic import Field

from seqdesign.spec.faults import Fault, clash
from seqdesign.spec.model import Model
from seqdesign.spec.values import Text


class Adaptive(Model):
    file: Text = Field(
        description="A Python file, relative to the study file. Checking or running the study "
        "runs this file's code."
    )
    function: Text = Field("design", description="Its function that returns the `Design`.")
    arguments: dict[str, Any] = Field(
        default_factory=dict, description="Keyword arguments of that function."
    )
    labels: dict[Text, Text] = Field(
        default_factory=dict,
        description="What the report calls each saved value, milestone, hypothesis or argument, "
        "by its name in the code.",
    )
    time_unit: Text | None = Field(
        None, description="The unit of the design's times, such as `months`, for the report."
    )

    def _check_arguments(self) -> Iterator[Fault]:
        for name, value in self.arguments.items():
            if not name.isidentifier():
                yield clash("arguments", name, "is not a Python name. Use the function's own.")
            try:
                json.dumps(value, allow_nan=False)
            except (TypeError, ValueError):
                advice = "must be made of finite numbers, text, true, false, lists and sections."
                yield clash(f"arguments.{name}", value, advice)

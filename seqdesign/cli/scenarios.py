"""The ``--scenario`` option."""

from collections.abc import Collection

from seqdesign.spec.faults import StudyError
from seqdesign.spec.study import Study


def chosen_scenario(study: Study, number: int | None, ignoring: Collection[str] = ()) -> int:
    """The number given; or 0 if the scenarios differ only in keys that do not matter."""
    varied = [
        k for k, values in study.heading.grid.items() if len(values) > 1 and k not in ignoring
    ]
    if number is None and not varied:
        return 0
    if number is None or number not in range(len(study.scenarios)):
        why = f"The grid varies {', '.join(varied)}." if number is None else "No such scenario."
        raise StudyError(
            f"{why} Choose one with --scenario, from 0 to {len(study.scenarios) - 1}; "
            "`seqdesign check` lists them."
        )
    return number

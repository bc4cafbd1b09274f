"""The names and the version of what is stored.

Stored results must open in every later release. So a change to a stored layout raises VERSION,
and comes with a reader for each earlier version and a fixture under tests/data/stored/.
"""

from pathlib import Path

VERSION = 2
PARQUET = "seqdesign-parquet"
PROVENANCE = "seqdesign-provenance"
PROVENANCE_FILE = "provenance.json"

# Within a study's folder: what the workflow keeps for itself and for the report's notebook.
STATE = ".state"
SUMMARY = f"{STATE}/summary.txt"
CONTENT = f"{STATE}/content.json"
DRAFT = f"{STATE}/provenance.json"  # all but the report itself; there only until that is made


class DamagedFileError(ValueError):
    """A stored file that is truncated, corrupt or not the one expected."""

    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(f"{path} cannot be used: {reason}.")


def check_version(version: int) -> None:
    if version not in range(1, VERSION + 1):
        raise ValueError(
            f"it has format version {version}, and this release reads up to {VERSION}; "
            "upgrade seqdesign"
        )

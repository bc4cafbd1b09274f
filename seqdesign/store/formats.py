"""The names and the version of what is stored.

Stored results must open in every later release. So a change to a stored layout raises VERSION,
and comes with a reader for each earlier version and a fixture under tests/data/stored/.
"""

VERSION = 2
PARQUET = "seqdesign-parquet"
PROVENANCE = "seqdesign-provenance"
PROVENANCE_FILE = "provenance.json"


def check_version(version: int) -> None:
    if version not in range(1, VERSION + 1):
        raise ValueError(
            f"it has format version {version}, and this release reads up to {VERSION}; "
            "upgrade seqdesign"
        )

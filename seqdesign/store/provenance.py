"""The record of where a study's results came from."""

import json
import platform
import subprocess
from datetime import UTC, datetime
from importlib import metadata
from typing import Any

from seqdesign import __version__
from seqdesign.store.formats import PROVENANCE, VERSION
from seqdesign.store.home import HOME, PACKAGE
from seqdesign.store.keys import checksum, digest


def every_version(jobs: list[dict[str, Any]]) -> dict[str, str]:
    """For each package, the version that made these jobs' files; or several, with commas."""
    found: dict[str, dict[str, None]] = {}
    for job in jobs:
        for name, version in job["packages"].items():
            found.setdefault(name, {})[version] = None
    return {name: ", ".join(versions) for name, versions in found.items()}


def code_version() -> dict[str, Any]:
    """The release, a hash of the package's source, and its git commit where that is known."""
    sources = (path for path in PACKAGE.rglob("*.py") if "_home" not in path.parts)
    source = digest({path.relative_to(PACKAGE).as_posix(): checksum(path) for path in sources})
    return {"version": __version__, "source": source, "commit": _commit()}


def _commit() -> str | None:
    try:
        if (HOME / ".git").exists():
            command = ["git", "-C", str(HOME), "describe", "--always", "--dirty", "--abbrev=40"]
            said = subprocess.run(command, capture_output=True).stdout
            return said.decode(errors="replace").strip() or None
        origin = metadata.distribution("seqdesign").read_text("direct_url.json")
        return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")
    except (OSError, metadata.PackageNotFoundError):
        return None


def new_record(**contents: Any) -> dict[str, Any]:
    return {
        "format": PROVENANCE,  # first: this is how a study file is told from a provenance file
        "format_version": VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "code": code_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        **contents,
    }

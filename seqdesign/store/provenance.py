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

_PACKAGES = "llvmlite matplotlib numba numpy pandas papermill pyarrow pydantic scipy snakemake"


def package_versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in _PACKAGES.split()}
    return {"seqdesign": __version__, "python": platform.python_version(), **packages}


def code_version() -> dict[str, Any]:
    """The release, a hash of the package's source, and its git commit where that is known."""
    sources = (path for path in PACKAGE.rglob("*.py") if "_home" not in path.parts)
    source = digest({path.relative_to(PACKAGE).as_posix(): checksum(path) for path in sources})
    return {"version": __version__, "source": source, "commit": _commit()}


def _commit() -> str | None:
    try:
        if (HOME / ".git").exists():
            command = ["git", "-C", str(HOME), "describe", "--always", "--dirty", "--abbrev=40"]
            return subprocess.run(command, capture_output=True, text=True).stdout.strip() or None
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

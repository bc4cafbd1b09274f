"""The versions of the libraries that make a file."""

import platform
from functools import cache
from importlib import metadata

from seqdesign import __version__

_PACKAGES = (
    "llvmlite matplotlib numba numpy pandas papermill pyarrow pydantic scipy snakemake statsmodels"
)


@cache
def package_versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in _PACKAGES.split()}
    return {"seqdesign": __version__, "python": platform.python_version(), **packages}

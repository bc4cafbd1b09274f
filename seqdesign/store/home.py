"""Where the workflow's own files are: inside the package when installed, beside it in a clone."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
HOME = PACKAGE / "_home" if (PACKAGE / "_home").is_dir() else PACKAGE.parent
EXAMPLES = HOME / "config"
NOTEBOOK = HOME / "notebooks" / "report.ipynb"

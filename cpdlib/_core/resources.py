"""Where the bundled data and notebooks are: inside an installed package, or beside a clone's."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
_ROOT = PACKAGE / "_bundled" if (PACKAGE / "_bundled").is_dir() else PACKAGE.parent

DATA = _ROOT / "data"
NOTEBOOKS = _ROOT / "notebooks"
STYLE = PACKAGE / "_core" / "cpdlib.mplstyle"

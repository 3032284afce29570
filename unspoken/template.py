"""Where the repository's dvc.yaml, params.yaml and stages are: inside an installed wheel, or beside a checkout."""

from pathlib import Path
from typing import NoReturn

from unspoken import __version__

LIBRARY = Path(__file__).parent
STUDY_FILES = LIBRARY / "study_template" if (LIBRARY / "study_template").is_dir() else LIBRARY.parent
NEEDS_UPGRADE = f"This study is from a release before unspoken {__version__}, so run `unspoken upgrade` in it first."


def __getattr__(name: str) -> NoReturn:
    """A study of release 0.2.0 or 0.3.0 imports ``TEMPLATE`` before any stage starts."""
    if name == "TEMPLATE":
        raise SystemExit(NEEDS_UPGRADE)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

"""Where the repository's dvc.yaml, params.yaml and stages are: inside an installed wheel, or beside a checkout."""

from pathlib import Path

LIBRARY = Path(__file__).parent
TEMPLATE = LIBRARY / "study_template" if (LIBRARY / "study_template").is_dir() else LIBRARY.parent

"""Check all the settings, and write each stage's share of them."""

import re
from pathlib import Path

from stages.common import FEATURES, MODES, PLAN, PREPROCESSED, PROJECT, RAW, run
from unspoken.core.files import write_json
from unspoken.datasets.source import visible_files
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.params import load_settings
from unspoken.pipeline.plans import stage_plans

OUR_FILES = re.compile(r"(\d{4,}-[^/]+\.h5|(dataset|trials|quality|method)\.json)(\.part)?|Thumbs\.db|desktop\.ini")


def protect_recordings() -> None:
    """DVC empties a stage's folder before the stage runs, and data/raw is where many people keep recordings."""
    for folder in filter(Path.is_dir, (RAW, PREPROCESSED, MODES, FEATURES)):
        for path in visible_files(folder):
            if not OUR_FILES.fullmatch(path.relative_to(folder).as_posix()):
                raise UnspokenError(
                    f"{path} lies in a folder that the pipeline empties and rewrites. "
                    "Move your files out of it, to recordings/ for instance, and set dataset.path to that."
                )


def main() -> None:
    protect_recordings()
    settings = load_settings(Path("params.yaml"))
    for line in settings.overridden:
        print(f"Note: {line}.")
    for stage, content in stage_plans(settings, PROJECT).items():
        write_json(PLAN / f"{stage}.json", content)
    write_json(PLAN / "compute.json", {"settings": settings.sections["compute"].model_dump()})


if __name__ == "__main__":
    run(main)

"""Check all the settings, and write each stage's share of them."""

import re
from pathlib import Path
from typing import Any

from stages.common import CHECKSUM_MEMO, FEATURES, MODES, PLAN, PREPROCESSED, PROJECT, RAW, run
from unspoken.datasets.fetch import checksums, find_sources, user_folder
from unspoken.datasets.source import visible_files
from unspoken.errors import UnspokenError
from unspoken.fingerprint import code_hash
from unspoken.settings.load import load_settings
from unspoken.settings.plans import FetchPlan
from unspoken.settings.resolve import named_modules, resolve_fetch, resolve_plans
from unspoken.store import write_json

OUR_FILES = re.compile(r"(\d{4,}-[^/]+\.h5|(dataset|trials|quality|method)\.json)(\.part)?|Thumbs\.db|desktop\.ini")


def manifest(plan: FetchPlan) -> dict[str, str]:
    """The checksums of the user's own files, so that a change to one re-runs ``fetch``."""
    if (folder := user_folder(plan, PROJECT)) is None:
        return {}
    return checksums(find_sources(folder, plan), CHECKSUM_MEMO)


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
    files, by_name = manifest(resolve_fetch(settings)), named_modules(settings)
    for stage, plan in resolve_plans(settings).items():
        code = code_hash([f"stages.{stage}", *by_name.get(stage, [])], Path.cwd())
        content: dict[str, Any] = {"settings": plan.model_dump(), "code": code}
        write_json(PLAN / f"{stage}.json", content | ({"files": files} if stage == "fetch" else {}))
    write_json(PLAN / "compute.json", {"settings": settings.sections["compute"].model_dump()})


if __name__ == "__main__":
    run(main)

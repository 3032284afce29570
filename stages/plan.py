"""Check all the settings, and write each stage's share of them."""

from pathlib import Path

from unspoken.core.files import write_json
from unspoken.experiment.settings.resolver import load_settings
from unspoken.pipeline.layout import PARAMS, PLAN, PRIVATE_PATHS, PROJECT
from unspoken.pipeline.plans import private_paths, stage_plans
from unspoken.pipeline.stage import run
from unspoken.pipeline.study import check_release


def main() -> None:
    check_release(Path())
    settings = load_settings(PARAMS)
    for line in settings.overridden:
        print(f"Note: {line}.")
    for stage, content in stage_plans(settings, PROJECT).items():
        write_json(PLAN / f"{stage}.json", content)
    write_json(PRIVATE_PATHS, private_paths(settings))
    write_json(PLAN / "compute.json", {"settings": settings.sections["compute"].model_dump()})


if __name__ == "__main__":
    run(main)

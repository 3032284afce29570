"""Decompose every window."""

from stages.common import MODES, PREPROCESSED, load_compute, load_plan, run
from unspoken.settings.plans import ModesPlan
from unspoken.steps import decompose, map_subjects
from unspoken.store import write_json


def main() -> None:
    step = load_plan("modes", ModesPlan).modes
    write_json(MODES / "method.json", {"method": step and step.method})
    if step:
        map_subjects(decompose, step, source=PREPROCESSED, target=MODES, jobs=load_compute().jobs)


if __name__ == "__main__":
    run(main)

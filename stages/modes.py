"""Decompose every window."""

from typing import Any

from stages.common import load_plan, run
from unspoken.core.files import write_json
from unspoken.pipeline.layout import MODES, PREPROCESSED


def decompose(plan: dict[str, Any]) -> str:
    # Many recipes have no use for these.
    from stages.inputs import load_compute
    from stages.space import check_stored_rows
    from unspoken.pipeline.caching import map_subjects, planned_steps

    check_stored_rows("modes", steps := planned_steps(plan), PREPROCESSED)
    map_subjects(steps, source=PREPROCESSED, target=MODES, compute=load_compute())
    return steps[0].method


def main() -> None:
    plan = load_plan("modes")
    write_json(MODES / "method.json", {"method": decompose(plan) if plan["steps"] else None})


if __name__ == "__main__":
    run(main)

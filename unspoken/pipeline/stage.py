"""How a stage starts, runs its part of the experiment, and fails."""

import sys
from collections.abc import Callable
from pathlib import Path

from unspoken.core.files import read_json, write_json
from unspoken.core.interrupts import interruptible
from unspoken.core.log import verbose
from unspoken.core.text import escape_unprintable_output
from unspoken.errors import UnspokenError
from unspoken.pipeline.layout import PLAN
from unspoken.pipeline.private_paths import read_plan
from unspoken.pipeline.start import import_filters


def run_part(stage: str, *, if_unasked: Path | None = None, filters: bool = False) -> None:
    """DVC needs a stage's output, so a part that was not asked for leaves the empty result ``if_unasked``. One that
    always ``filters`` the signal gets SciPy's filters sooner."""
    plan = read_plan(stage)
    if if_unasked and not plan["part"]:
        write_json(if_unasked, {})
        return
    if filters:
        import_filters()
    # A stage with nothing to do is spared these imports.
    from unspoken.core.compute import Compute
    from unspoken.experiment.experiment import Experiment, Plan
    from unspoken.pipeline.disk_store import PATHS, DiskStore
    from unspoken.pipeline.fingerprint import unchanged_code

    # No stage depends on this file, so changing it re-runs nothing.
    compute = Compute(**read_json(PLAN / "compute.json")["settings"])
    with unchanged_code(plan), verbose():
        if "steps" in plan["settings"]:  # it writes rows, which are large
            from unspoken.pipeline.disk_space import Needs

            Needs.planned().check_stage(stage, PATHS)
        Experiment({stage: Plan(plan["part"], plan["settings"])}, DiskStore(), compute).run(stage)


def run(main: Callable[[], None]) -> None:
    escape_unprintable_output()
    try:
        with interruptible():
            main()
    except UnspokenError as error:
        sys.exit(f"\n{error}\n")
    except OSError as error:
        sys.exit(f"\n{error}\nCheck the permissions and the free space, then run again.\n")
    except MemoryError as error:
        sys.exit(f"\nThe memory ran out ({error}). Lower compute.jobs, or the sizes that you raised in params.yaml.\n")
    except KeyboardInterrupt:
        sys.exit("\nInterrupted. `dvc repro` goes on from this stage.\n")

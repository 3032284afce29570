"""How a stage starts and fails."""

import sys
from collections.abc import Callable
from typing import Any

from unspoken.core.files import read_json
from unspoken.core.interrupts import interruptible
from unspoken.core.text import escape_unprintable_output
from unspoken.errors import UnspokenError
from unspoken.pipeline.layout import PLAN


def load_plan(stage: str) -> dict[str, Any]:
    return read_json(PLAN / f"{stage}.json")["settings"]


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

"""Draw the folds, or refuse a split that the trials cannot support."""

from collections.abc import Iterator
from contextlib import contextmanager

from stages.common import load_plan, run
from unspoken.core.files import read_json, write_json
from unspoken.core.trials import stored_table
from unspoken.errors import UnspokenError
from unspoken.evaluate.settings import Splitting
from unspoken.evaluate.splitting.feasibility import checked_split
from unspoken.pipeline.layout import CHECK, FOLDS, TRIALS
from unspoken.pipeline.split_file import save_split


@contextmanager
def _pointing_to_the_signal() -> Iterator[None]:
    try:
        yield
    except UnspokenError as error:
        if not CHECK.exists():  # an older dvc.yaml has no such stage
            raise
        raise UnspokenError(f"{error}\n{CHECK} shows these trials, and why any were dropped.") from error


def main() -> None:
    plan = load_plan("split")
    saved = read_json(TRIALS)
    with _pointing_to_the_signal():
        split = checked_split(
            stored_table(saved["trials"]), Splitting(**plan["splitting"]), plan["seed"], saved["reach"]
        )
    save_split(FOLDS, split)
    write_json(FOLDS.with_name("possible.json"), {})


if __name__ == "__main__":
    run(main)

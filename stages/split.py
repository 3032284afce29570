"""Draw the folds, or refuse a split that the trials cannot support."""

from unspoken.core.files import write_json
from unspoken.errors import UnspokenError
from unspoken.pipeline.layout import CHECK, POSSIBLE
from unspoken.pipeline.stage import run, run_part


def main() -> None:
    try:
        run_part("split")
    except UnspokenError as error:
        raise UnspokenError(f"{error}\n{CHECK} shows these trials, and why any were dropped.") from error
    write_json(POSSIBLE, {})


if __name__ == "__main__":
    run(main)

"""Read the data set, one subject at a time, and bring all subjects to one layout."""

from unspoken.core.files import read_json, write_json
from unspoken.errors import UnspokenError
from unspoken.pipeline.layout import DATASET, FETCHED, PLAN
from unspoken.pipeline.stage import run, run_part


def main() -> None:
    run_part("fetch")
    plan = read_json(PLAN / "fetch.json")
    if plan["files"] and plan["files"] != read_json(DATASET)["sha256"]:
        raise UnspokenError("The recordings have changed since the run was planned. Run `dvc repro` again.")
    write_json(FETCHED, plan)  # with which a colleague's `plan` can keep these trials


if __name__ == "__main__":
    run(main)

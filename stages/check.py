"""Write the page on which to look at the raw signal. It comes before the split, which may find no trial left."""

from collections.abc import Iterator

from stages.common import load_plan, run
from unspoken.core.files import read_json
from unspoken.core.text import printable
from unspoken.core.trials import stored_table
from unspoken.pipeline.hdf5 import open_trials, subject_files
from unspoken.pipeline.layout import CHECK, DATASET, RAW, TRIALS
from unspoken.preprocess.settings import Preprocess
from unspoken.preprocess.survey import Survey, screened_table
from unspoken.report.check_page import check_page
from unspoken.report.rendering import write_files


def _surveys(settings: Preprocess) -> Iterator[Survey]:
    table = stored_table(read_json(TRIALS)["trials"])
    for raw in map(open_trials, subject_files(RAW)):
        yield Survey(
            raw, screened_table(raw, settings, table[table.subject == raw.table.subject[0]], RAW.parent), settings
        )


def main() -> None:
    plan, notes = load_plan("check"), read_json(DATASET)["notes"]
    page, advice = check_page(_surveys(Preprocess(**plan["preprocess"])), len(subject_files(RAW)), plan["title"], notes)
    write_files(CHECK.parent, {CHECK.name: page})
    print(*map(printable, advice), f"The signal is shown in {CHECK}.", sep="\n")


if __name__ == "__main__":
    run(main)

"""Read the data set into one file a subject."""

from stages.common import load_plan, run
from stages.inputs import load_compute
from stages.space import check_first_subject
from unspoken.core.files import write_json
from unspoken.datasets.fetch import find_sources, located
from unspoken.datasets.loaded import DOWNLOADS, described
from unspoken.datasets.settings import FetchPlan
from unspoken.pipeline.checksums import checksums
from unspoken.pipeline.layout import CHECKSUM_MEMO, DATASET, PROJECT, RAW
from unspoken.pipeline.raw import store_subjects


def main() -> None:
    plan = FetchPlan(**load_plan("fetch"))
    with located(plan, PROJECT, PROJECT / DOWNLOADS, load_compute()) as folder:
        sources = find_sources(folder, plan, can_wait=True)
        layout = store_subjects(sources, plan, RAW, check_first_subject)
        sums = checksums(sources, PROJECT / CHECKSUM_MEMO)
    description = described(sources, layout, plan, sums)
    for note in description["notes"]:
        print(f"Note: {note}")
    write_json(DATASET, description)


if __name__ == "__main__":
    run(main)

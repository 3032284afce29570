"""Read the data set into one file a subject."""

from stages.common import CHECKSUM_MEMO, DATASET, DOWNLOADS, PROJECT, RAW, load_plan, run
from unspoken.datasets.fetch import checksums, find_sources, gathered_notes, located, store_subjects
from unspoken.settings.plans import FetchPlan
from unspoken.store import write_json


def main() -> None:
    plan = load_plan("fetch", FetchPlan)
    with located(plan, PROJECT, DOWNLOADS) as folder:
        sources = find_sources(folder, plan)
        layout = store_subjects(sources, plan, RAW)
        sums = checksums(sources, CHECKSUM_MEMO)
    notes = gathered_notes(sources)
    for note in notes:
        print(f"Note: {note}")
    description = {
        "phase": sources[0].phase,
        "channels": layout.channels,
        "sfreq": layout.sfreq,
        "unit": layout.unit,
        "trial_seconds": layout.seconds,
        "notes": notes,
        "sha256": sums,
    }
    write_json(DATASET, description)


if __name__ == "__main__":
    run(main)

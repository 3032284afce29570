"""Read the data set into one file a subject."""

from stages.common import CHECKSUM_MEMO, DATASET, DOWNLOADS, PROJECT, RAW, load_plan, run
from unspoken.datasets.fetch import find_sources, gathered_notes, located, store_subjects
from unspoken.datasets.source import shown_path
from unspoken.fingerprint import file_hashes
from unspoken.settings.plans import FetchPlan
from unspoken.store import write_json


def main() -> None:
    plan = load_plan("fetch", FetchPlan)
    with located(plan, PROJECT, DOWNLOADS) as folder:
        sources = find_sources(folder, plan)
        layout = store_subjects(sources, plan, RAW)
        files = [path for source in sources for path in source.files]
        checksums = zip(files, file_hashes(files, CHECKSUM_MEMO), strict=True)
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
        "sha256": {shown_path(path, folder): checksum for path, checksum in checksums},
    }
    write_json(DATASET, description)


if __name__ == "__main__":
    run(main)

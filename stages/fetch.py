"""Read the data set into one file a subject."""

from stages.common import CHECKSUM_MEMO, DATASET, DOWNLOADS, PROJECT, RAW, load_plan, run
from unspoken.datasets.fetch import find_sources, located, read_subject, shown_path
from unspoken.fingerprint import file_hashes
from unspoken.parallel import progress
from unspoken.settings.plans import FetchPlan
from unspoken.store import safe_name, write_json, write_trials


def main() -> None:
    plan = load_plan("fetch", FetchPlan)
    with located(plan, PROJECT, DOWNLOADS) as folder:
        sources = find_sources(folder, plan)
        for number, source in enumerate(progress(sources, "subjects"), 1):
            trials = read_subject(source, plan)
            write_trials(RAW / f"{number:04d}-{safe_name(source.subject)}.h5", [trials])
        files = [path for source in sources for path in source.files]
        checksums = zip(files, file_hashes(files, CHECKSUM_MEMO), strict=True)
    notes = list(dict.fromkeys(note for source in sources for note in source.notes))
    for note in notes:
        print(f"Note: {note}")
    description = {
        "phase": sources[0].phase,
        "channels": trials.channels,
        "sfreq": trials.sfreq,
        "unit": trials.unit,
        "trial_seconds": trials.data.shape[-1] / trials.sfreq,
        "notes": notes,
        "sha256": {shown_path(path, folder): checksum for path, checksum in checksums},
    }
    write_json(DATASET, description)


if __name__ == "__main__":
    run(main)

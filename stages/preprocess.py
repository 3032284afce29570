"""Clean the trials, drop the bad ones and cut windows."""

import pandas as pd

from stages.common import PREPROCESSED, QUALITY, RAW, TRIALS, load_plan, run
from unspoken.parallel import progress
from unspoken.preprocess.clean import KEPT, cut_windows, drop_reasons, filtered, without_eyes
from unspoken.preprocess.eyes import eye_summary
from unspoken.preprocess.quality import bad_channels, mean_spectrum
from unspoken.settings.plans import PreprocessPlan
from unspoken.store import read_trials, subject_files, write_json, write_trials


def main() -> None:
    settings = load_plan("preprocess", PreprocessPlan).preprocess
    tables, quality = [], {}
    for path in progress(subject_files(RAW), "subjects"):
        raw = read_trials(path)
        before = filtered(raw, settings)
        cleaned = without_eyes(before, settings)
        reasons = drop_reasons(raw, cleaned, settings)
        tables.append(raw.table.assign(dropped=reasons))
        quality[raw.table.subject[0]] = {
            "bad_channels": bad_channels(cleaned),
            "raw": mean_spectrum(raw),
            "cleaned": mean_spectrum(cleaned),
        }
        if (reasons == KEPT).any():
            if settings.eyes:
                quality[raw.table.subject[0]]["eyes"] = eye_summary(
                    before.take(reasons == KEPT), cleaned.take(reasons == KEPT)
                )
            write_trials(PREPROCESSED / path.name, [cut_windows(cleaned.take(reasons == KEPT), settings)])
    trials = pd.concat(tables, ignore_index=True)
    print(f"Kept {(trials.dropped == KEPT).sum():,} of {len(trials):,} trials.")
    for reason, count in trials.dropped[trials.dropped != KEPT].value_counts().items():
        print(f"Dropped {count:,}: {reason}.")
    write_json(TRIALS, {"trials": trials})
    write_json(QUALITY, {"subjects": quality})


if __name__ == "__main__":
    run(main)

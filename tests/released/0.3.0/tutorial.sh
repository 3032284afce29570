set -e

unspoken init my-study
cd my-study

python <<'END'
from pathlib import Path

import mne
import numpy as np

rng, rate = np.random.default_rng(0), 128
info = mne.create_info(["F3", "F4", "C3", "C4", "P3", "P4"], rate, "eeg")
for name in ("S01/day1", "S01/day2", "S01/day3", "S02/day1", "S02/day2"):
    words, onsets = rng.permutation(["yes", "no"] * 12), 4 + 6 * np.arange(24)
    eeg = rng.normal(0, 10, (6, 148 * rate)) + rng.normal(0, 5, 148 * rate)  # µV
    for word, start in zip(words, onsets * rate, strict=True):
        channel, hz = (2, 11) if word == "yes" else (3, 19)  # a rhythm at C3, or another at C4
        rhythm = np.sin(2 * np.pi * (hz * np.arange(2 * rate) / rate + rng.random()))
        eeg[channel, start : start + 2 * rate] += rng.gamma(8, 1.5) * rhythm
    raw = mne.io.RawArray(eeg * 1e-6, info, verbose="error").set_annotations(mne.Annotations(onsets, 2, words))
    Path("recordings", name).parent.mkdir(parents=True, exist_ok=True)
    raw.save(f"recordings/{name}.fif", verbose="error")
END

unspoken inspect recordings
unspoken check recordings

python -c 'import sys, pathlib, ruamel.yaml
yaml, path = ruamel.yaml.YAML(), pathlib.Path("params.yaml")
params = yaml.load(path)
for name, value in yaml.load(sys.stdin).items():
    params[name] = {**params[name], **value} if isinstance(value, dict) else value
yaml.dump(params, path)' <<'END'
recipe: fusion                 # looks for every kind of effect
dataset:
  name: files
  path: recordings
  recordings: [-3]             # day 3 stays aside, for step 6
  idle: between                # the pauses teach the decoder to keep quiet
files:
  pattern: "{subject}/day{recording:d}.fif"
evaluate:
  protocol: cross_recording    # test on a day that training did not see
explain:
  enabled: true                # also ask when and where it decodes
compare:
  enabled: false               # no benchmark on synthetic signals
END

dvc repro

unspoken predict models/decoder recordings/S01/day3.fif --score

unspoken stream models/decoder --replay recordings/S01/day3.fif --duration 20

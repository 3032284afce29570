"""From the files of a real control to a verdict, against a bare script. Each time includes the imports.

python -m benchmarks.time_to_verdict DATA
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from ruamel.yaml import YAML

from benchmarks.controls import CONTROLS
from benchmarks.study_size import run
from unspoken.experiment.settings.layers import merged
from unspoken.experiment.settings.resolver import read_params
from unspoken.template import STUDY_FILES

IN_MEMORY = """
import sys
from unspoken.api import evaluate, load_trials
print(evaluate("filterbank-tangent", load_trials("ssvep-exo", sys.argv[1])))
"""


def whole_run(data: Path, control: str, recipe: str) -> tuple[float, float]:
    """Seconds for `dvc repro` in a new study, and for its stage `compare` once more."""
    own = CONTROLS[control]
    changes = {"recipe": recipe, "dataset.name": own.dataset, "dataset.path": str(data / own.folder)} | own.settings
    with TemporaryDirectory() as folder:
        run(["-m", "unspoken", "init", "."], folder)
        YAML(typ="safe").dump(merged(read_params(STUDY_FILES / "params.yaml"), changes), Path(folder, "params.yaml"))
        return run(["-m", "dvc", "repro"], folder)[0], run(["-m", "stages.compare"], folder)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds ssvep-exo and eegmmidb")
    data = parser.parse_args().data.resolve()
    with TemporaryDirectory() as folder:
        run(["-c", "from unspoken.evaluate.known_signals import *; compare(Compare(snr_db=[]), 0)"], folder)  # compiles
        bare = run(["-m", "benchmarks.bare_script", str(data / "ssvep-exo")], folder)[0]
        in_memory = run(["-c", IN_MEMORY, str(data / "ssvep-exo")], folder)[0]
    whole, compare = whole_run(data, "ssvep", "filterbank-tangent")
    for name, seconds in {"bare script": bare, "evaluate": in_memory, "dvc repro": whole}.items():
        print(f"{name:12}{seconds:5.1f} s, {seconds / bare:.2f} of the script's", flush=True)
    print(f"Of that, compare takes {compare:.1f} s.", flush=True)
    print(f"dvc repro with fusion on movement, 64 channels: {whole_run(data, 'movement-64', 'fusion')[0]:.0f} s")


if __name__ == "__main__":
    main()

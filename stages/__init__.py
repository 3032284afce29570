"""One short module for each stage of dvc.yaml. `unspoken upgrade` writes this file anew."""

import sys
from importlib.util import find_spec

if not all(map(find_spec, ("unspoken", "h5py", "mne", "numba", "pydantic"))):
    sys.exit(
        f"{sys.executable} lacks unspoken or its dependencies. "
        "Activate the environment first (`source .venv/bin/activate`); in a clone, `make run` does that."
    )
if not find_spec("unspoken.pipeline.start"):
    sys.exit("This study needs unspoken 0.4.0 or later, so install a newer release.")

from unspoken.pipeline.start import prepare_process
from unspoken.template import STUDY_FILES

# A study from `unspoken init` has only this file, and runs the stages of the installed release.
__path__.append(str(STUDY_FILES / "stages"))
if sys.argv[0] == "-m":  # `python -m` is still finding the stage's module
    prepare_process()

"""One short module for each stage of dvc.yaml: read the plan, call the library, write files."""

import sys
from importlib.util import find_spec

if not all(map(find_spec, ("h5py", "mne", "numba", "pydantic"))):
    sys.exit(
        f"{sys.executable} lacks unspoken's dependencies. "
        "Activate the environment first (`source .venv/bin/activate`), or use `make run`."
    )

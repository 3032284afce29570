"""What computes a result: a hash of the code, and the versions of the libraries."""

import re
import sys
from collections.abc import Iterable
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any

from unspoken.core.plugins import Plugin
from unspoken.core.sources import Roots, digest, reachable
from unspoken.core.step import Step, with_parts
from unspoken.template import LIBRARY, STUDY_FILES

# These change no result, unless a stage's plan names them, or the steps in the table, as being run.
NEVER_FOLLOWED = ("unspoken.recipe.registry", "stages.space", "stages.choosing")
ONLY_SHOWN = ("unspoken.core.figures", "unspoken.core.exhibit", "unspoken.core.papers", "unspoken.core.wording")
PLUMBING = {"distributed", "joblib", "psutil", "pydantic", "requests", "threadpoolctl", "tqdm", "unspoken"}
# They compute for the libraries that require them, also where we do not import them ourselves.
FOUNDATIONS = {"llvmlite", "mne", "numpy", "scikit-learn", "scipy"}


def modules_of(steps: Iterable[Step]) -> list[str]:
    steps = with_parts(steps)
    own = [step.function.partition(":")[0] for step in steps if isinstance(step, Plugin)]
    return [*(type(step).__module__ for step in steps), *own]


def _roots(project: Path, named: set[str], name: str) -> Roots:
    """Where to look for a module. Of the installed ones, only ours and those that a study names are followed."""
    if (package := name.partition(".")[0]) in ("unspoken", "stages"):
        return (project, LIBRARY.parent, STUDY_FILES)
    return (project, *map(Path, sys.path)) if package in named else (project,)


_distributions = cache(metadata.packages_distributions)


@cache
def _with_foundations(distribution: str) -> dict[str, str]:
    always = [line for line in metadata.requires(distribution) or [] if "extra" not in line.partition(";")[2]]
    required = {re.split(r"[^\w.-]", line)[0].lower() for line in always}
    return {name: metadata.version(name) for name in {distribution, *required & FOUNDATIONS}}


def library_versions(packages: Iterable[str]) -> dict[str, str]:
    """Of the installed distributions that hold these importable ``packages``."""
    names = {name.lower() for package in packages for name in _distributions().get(package, [])} - PLUMBING
    versions = {name: version for each in names for name, version in _with_foundations(each).items()}
    return {"Python": "{}.{}".format(*sys.version_info)} | dict(sorted(versions.items()))


def fingerprint(modules: list[str], project: Path, *, draws: bool = False) -> dict[str, Any]:
    """Of ``modules``, of all that they import from the project and the library, and of the templates beside them.
    Code that only words or draws a result counts if the caller ``draws`` one."""
    roots = partial(_roots, project, {name.partition(".")[0] for name in modules})
    skipped = tuple(name for name in NEVER_FOLLOWED if name not in modules)
    files, outside = reachable(modules, roots, skipped if draws else skipped + ONLY_SHOWN)
    folders = {path.parent for path in files.values()} if draws else set()
    templates = {f"templates/{file.name}": file for folder in folders for file in folder.glob("templates/*.*")}
    return {"code": digest(files | templates), "libraries": library_versions(outside)}

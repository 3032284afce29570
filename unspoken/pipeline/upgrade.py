"""`unspoken upgrade`: bring a study of an earlier release up to date."""

import hashlib
import io
import json
import re
import shutil
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, count
from pathlib import Path

import h5py
from dvc.config import Config
from ruamel.yaml import YAML

from unspoken import __version__
from unspoken.core.files import atomic, read_json
from unspoken.core.text import read_text
from unspoken.core.wording import count as counted
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.migrate import upgraded_text
from unspoken.experiment.settings.parsing import read_yaml
from unspoken.pipeline.study import FILES, git, is_newer, is_study, new_text, release_of
from unspoken.template import LIBRARY

# What releases 0.2.0 and 0.3.0 wrote where this one does not. Each now lies in `generated`, below its first folder.
SUBJECT_FILE = "[0-9][0-9][0-9][0-9]*-*.h5"
OLD_OUTPUTS = {
    "data": ("held_out.h5", "controls.json", "audit.json", "explain.json", "compare.json", "checksums.json"),
    "data/plan": ("*.json",),
    "data/raw": (SUBJECT_FILE, "dataset.json"),
    "data/preprocessed": (SUBJECT_FILE, "trials.json", "quality.json"),
    "data/split": ("folds.json", "possible.json"),
    "data/modes": (SUBJECT_FILE, "method.json"),
    "data/features": (SUBJECT_FILE,),
    "data/images": ("method.json", "*/*-window*.png"),
    "reports/figures": ("*.svg",),
    "reports/tables": ("*.csv", "references.bib"),
}
OLD_PATH = re.compile(
    r"(?<![\w./-])(data(?=/(?:plan|raw|preprocessed|split|modes|features|images|held_out\.h5"
    r"|(?:controls|audit|explain|compare)\.json)(?![\w.-]))|reports(?=/(?:figures|tables)(?![\w.-])))"
)
OLD_GITIGNORE = """
.venv/ __pycache__/ *.egg-info/ build/ dist/ .hypothesis/ .mypy_cache/ .pytest_cache/ .ruff_cache/ dvc_plots/
/data/ /models/ /reports/* !/reports/metrics.json /sweeps/ /check.html /recordings/
"""
OLD_COMMENTS = ("# The pipeline's outputs.", "# Recordings are personal data;")
GUARD = Path("data/.dvcignore")
GUARD_TEXT = """\
# A commit or an experiment from before unspoken 0.4.0 has data/raw as an output, which DVC would empty.
# This line makes DVC refuse to check out such a pipeline, or to run all of it.
# To go back to one, clone the study into a new folder.
/plan
"""


def _check(folder: Path) -> None:
    if not is_study(folder) or not (folder / "params.yaml").is_file():
        raise UnspokenError(f"{folder.resolve()} is not a study. Name the folder with its dvc.yaml and params.yaml.")
    if (folder / "unspoken/template.py").exists() and not (folder / "unspoken").samefile(LIBRARY):
        raise UnspokenError(
            f"{folder.resolve()} is a clone of unspoken, and runs its own code. Update it with `git pull`, and then "
            "run `python -m unspoken upgrade` in it."
        )
    release = release_of(folder)
    if release and is_newer(release):
        raise UnspokenError(
            f"This study was made with unspoken {release}, and this is {__version__}. Install {release}."
        )


def _new_pipeline(folder: Path) -> tuple[str, list[str]]:
    """This release's dvc.yaml, with the stages that the user added to theirs."""
    text, path = new_text("dvc.yaml"), folder / "dvc.yaml"
    if not path.exists():
        return text, []
    if release_of(folder) == __version__:
        return read_text(path), []
    yaml = YAML()
    yaml.indent(sequence=4, offset=2)
    pipeline = yaml.load(text)
    added = {name: stage for name, stage in read_yaml(path)["stages"].items() if name not in pipeline["stages"]}
    if not added:
        return text, []
    pipeline["stages"].update(added)
    yaml.dump(pipeline, written := io.StringIO())
    return written.getvalue(), [
        f"Your stage {name} was kept as it is. If it reads what the stages write, give it the new paths."
        for name in added
    ]


def _with_lines_of(path: Path, ours: str, outdated: str = "") -> str:
    """``ours``, and after it the user's own lines, which therefore win."""
    text = read_text(path) if path.exists() else ""
    if ours.splitlines()[0] in text:
        return text
    known = {"", *ours.splitlines(), *outdated.split()}
    lines = [line for line in text.splitlines() if line.strip() not in known and not line.startswith(OLD_COMMENTS)]
    return "\n".join([ours, *lines, ""]) if lines else ours


def _new_texts(folder: Path) -> tuple[dict[str, str], list[str]]:
    """The study's files as they should be, and what to say of them. dvc.yaml records the release, so it is last."""
    try:
        params, on_settings = upgraded_text(read_text(folder / "params.yaml"), 2 if release_of(folder) else 1)
    except UnspokenError as error:
        raise UnspokenError(f"{error}\nNothing was changed.") from error
    pipeline, on_stages = _new_pipeline(folder)
    texts = {name: new_text(name) for name in FILES if name != "dvc.yaml" and not (folder / name).exists()}
    texts["params.yaml"] = params
    texts["stages/__init__.py"] = new_text("stages/__init__.py")
    texts[".gitignore"] = _with_lines_of(folder / ".gitignore", new_text(".gitignore"), OLD_GITIGNORE)
    texts[".gitattributes"] = _with_lines_of(folder / ".gitattributes", new_text(".gitattributes"))
    if (folder / "dvc.lock").exists():  # so that DVC finds the moved outputs in its cache and on its remote
        texts["dvc.lock"] = read_text(folder / "dvc.lock")
        if release_of(folder) is None:
            texts["dvc.lock"] = OLD_PATH.sub(r"\1/generated", texts["dvc.lock"])
    return texts | {"dvc.yaml": pipeline}, [*on_settings, *on_stages]


def _recorded_hashes(folder: Path) -> set[str]:
    """The MD5 of each file in the folders that the last run wrote, as far as DVC's cache still lists them."""
    if not (folder / "dvc.lock").exists():
        return set()
    cache = Path(Config(str(folder / ".dvc"))["cache"].get("dir") or folder / ".dvc/cache")
    names = re.findall(r"md5: (\w\w)(\w+\.dir)", read_text(folder / "dvc.lock"))
    listings = filter(Path.exists, (cache.joinpath("files/md5", *name) for name in names))
    return {entry["md5"] for listing in listings for entry in json.loads(listing.read_bytes())}


def _is_ours(path: Path, recorded: set[str]) -> bool:
    """Our HDF5 and JSON files carry a version. A figure or a table is ours only if it is as the last run left it."""
    with suppress(OSError, UnspokenError):
        if path.suffix == ".h5":
            with h5py.File(path) as file:
                return {"format_version", "columns"} <= set(file.attrs)
        if path.suffix == ".json":
            read_json(path)
            return True
        return hashlib.md5(path.read_bytes(), usedforsecurity=False).hexdigest() in recorded
    return False


def _move_outputs(folder: Path) -> Iterator[str]:
    recorded = _recorded_hashes(folder)
    for old, patterns in OLD_OUTPUTS.items():
        top, *rest = old.split("/")
        source, target = folder / old, folder.joinpath(top, "generated", *rest)
        ours = [path for pattern in patterns for path in source.glob(pattern) if _is_ours(path, recorded)]
        moves = {path: target / path.relative_to(source) for path in ours}
        moves = {path: place for path, place in moves.items() if not place.exists()}
        for path, place in moves.items():
            place.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(path, place)
        if moves:
            for emptied in (*{path.parent for path in moves} - {source}, source):
                with suppress(OSError):  # it still holds the user's files
                    emptied.rmdir()
            left = " The other files there stay as they are." if rest and source.exists() else ""
            yield f"Moved {counted(len(moves), 'file')} from {old} to {target.relative_to(folder).as_posix()}.{left}"


def _replace(folder: Path, name: str, text: str) -> Iterator[str]:
    path, kept = folder / name, ""
    if path.exists():
        if path.read_bytes().replace(b"\r\n", b"\n") == text.encode():
            return
        names = (f"{name}.before-{__version__}" + (f"-{number}" if number > 1 else "") for number in count(1))
        copy = next(each for each in names if not (folder / each).exists())
        shutil.copy2(path, folder / copy)
        kept = f", and kept the earlier one as {copy}"
    with atomic(path) as partial:
        partial.write_bytes(text.encode())
    yield f"Wrote {name}{kept}."


def _guard(folder: Path) -> Iterator[str]:
    """Git ignores this file, so it stays when `dvc exp apply` or `git checkout` brings an old dvc.yaml back."""
    path = folder / GUARD
    was_old = release_of(folder) is None or git(folder, "log", "-1", "-S- data/raw", "--", "dvc.yaml").stdout
    if was_old and not (path.exists() and GUARD_TEXT in read_text(path)):
        path.parent.mkdir(exist_ok=True)
        with path.open("a", encoding="utf-8") as file:
            file.write("\n" * bool(file.tell()) + GUARD_TEXT)
        yield f"Wrote {GUARD.as_posix()}, so that applying an earlier commit or experiment cannot empty data/raw."


def _wrongly_tracked(folder: Path) -> Iterator[str]:
    names = git(folder, "ls-files", "-z", "--cached", "--ignored", "--exclude-standard").stdout.split("\0")[:-1]
    if names:
        yield (
            f"Git already tracks {counted(len(names), 'file')} that it would no longer add, such as {names[0]}. "
            "`git ls-files -ci --exclude-standard` lists them; look for recordings among them before you push."
        )


def upgrade_study(folder: Path) -> Iterator[str]:
    """Says what it does as it goes. All that can be refused is refused before the first change."""
    _check(folder)
    texts, notes = _new_texts(folder)
    is_changed = False
    replacements = (_replace(folder, name, text) for name, text in texts.items())
    for line in chain(_move_outputs(folder), _guard(folder), *replacements):
        is_changed = True
        yield line
    if not is_changed:
        yield f"This study is up to date with unspoken {__version__}. Nothing was changed."
        return
    yield from notes
    yield from _wrongly_tracked(folder)
    yield f"The study is now of release {__version__}. Commit it with `git add -A && git commit`, then run `dvc repro`."

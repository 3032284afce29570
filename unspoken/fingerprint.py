"""Hashes of the code that a stage runs and of the files that it reads."""

import ast
import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path

from unspoken.errors import UnspokenError
from unspoken.parallel import progress
from unspoken.store import read_json, sha256, write_json

LIBRARY = Path(__file__).parent
# Whatever the settings code decides is written out in the stage's plan, so a new option re-runs nothing.
IGNORED = "unspoken.settings"


def module_file(name: str, roots: tuple[Path, ...]) -> Path | None:
    for root in roots:
        stem = root.joinpath(*name.split("."))
        for path in (stem.with_suffix(".py"), stem / "__init__.py"):
            if path.is_file():
                return path
    return None


@cache
def imported_names(path: Path, roots: tuple[Path, ...]) -> set[str]:
    names = set()
    for node in ast.walk(ast.parse(path.read_bytes(), str(path))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and node.module:
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                names.add(submodule if module_file(submodule, roots) else node.module)
    return names


def code_hash(modules: list[str], project: Path) -> str:
    """One hash of ``modules``, of all that they import from the project and the library, and of the
    templates beside them."""
    roots = (project, LIBRARY.parent)
    files: dict[str, Path] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        is_ours = name.partition(".")[0] in ("unspoken", "stages") and not name.startswith(IGNORED)
        if is_ours and name not in files and (path := module_file(name, roots)):
            files[name] = path
            files |= {f"templates/{file.name}": file for file in path.parent.glob("templates/*.*")}
            waiting += imported_names(path, roots)
    digest = hashlib.sha256()
    for name, path in sorted(files.items()):
        digest.update(name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def file_hashes(files: list[Path], memo: Path) -> list[str]:
    """SHA-256 of each file. ``memo`` remembers them, so that gigabytes are not read again on every run."""
    known = {}
    with suppress(UnspokenError):
        known = read_json(memo)
    current = {}
    for path in progress(files, "checksums"):
        status = path.stat()
        stamp = f"{path.resolve()}|{status.st_size}|{status.st_mtime_ns}|{status.st_ctime_ns}"
        current[path] = (stamp, known.get(stamp) or sha256(path))
    if files:
        with suppress(OSError):  # only a short cut; queued experiments may be writing it at the same time
            write_json(memo, dict(current.values()))
    return [current[path][1] for path in files]

"""Which source files a module's behaviour rests on, found by reading its imports without running them."""

import ast
import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cache
from os.path import isfile
from pathlib import Path

Roots = tuple[Path, ...]


def module_file(name: str, roots: Roots) -> Path | None:
    for root in roots:
        for ending in (".py", "/__init__.py"):
            path = f"{root}/{name.replace('.', '/')}{ending}"
            if isfile(path):  # noqa: PTH113  (a tenth of pathlib's time)
                return Path(path)
    return None


def _statements(node: ast.AST) -> Iterator[ast.AST]:
    """Without the expressions, which are most of a module and hold no import."""
    for part in ("body", "orelse", "finalbody", "handlers", "cases"):
        for inner in getattr(node, part, ()):
            yield inner
            yield from _statements(inner)


@cache
def _imports(source: bytes) -> list[tuple[int, str, str]]:
    """Each import's number of leading dots, its module, and the name that it takes from there."""
    imports = []
    with suppress(SyntaxError):  # whoever runs this code is shown where
        for node in _statements(ast.parse(source)):
            if isinstance(node, ast.Import):
                imports += [(0, alias.name, "") for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                imports += [(node.level, node.module or "", alias.name) for alias in node.names]
    return imports


def imported_names(name: str, path: Path, roots: Roots) -> Iterator[str]:
    for dots, module, member in _imports(path.read_bytes()):
        package = (f"{name}.__init__" if path.name == "__init__.py" else name).split(".")[:-dots]
        base = ".".join(filter(None, [*package, module]))
        yield f"{base}.{member}" if member and module_file(f"{base}.{member}", roots) else base


def reachable(
    modules: Iterable[str], roots_of: Callable[[str], Roots], skipped: tuple[str, ...] = ()
) -> tuple[dict[str, Path], set[str]]:
    """The files of ``modules`` and of all that they import from their roots; and the packages that they import
    from elsewhere. Names that start with one of ``skipped`` are not followed."""
    files: dict[str, Path] = {}
    waiting, outside = list(modules), set()
    while waiting:
        name = waiting.pop()
        if not name or name in files or name.startswith(skipped):
            continue
        path = module_file(name, roots_of(name))
        if path:
            files[name] = path
            waiting += imported_names(name, path, roots_of(name))
        else:
            outside.add(name.partition(".")[0])
    return files, outside


def digest(files: dict[str, Path]) -> str:
    """Of the named files' contents, whatever their line ends."""
    summed = hashlib.sha256()
    for name, path in sorted(files.items()):
        summed.update(name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return summed.hexdigest()

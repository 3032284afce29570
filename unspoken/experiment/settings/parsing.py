"""Values as people type them, in YAML or on a command line."""

import re
from itertools import chain
from math import inf
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, Node, ScalarNode, YAMLError

from unspoken.core.problems import refusal
from unspoken.core.text import read_text
from unspoken.errors import UnspokenError
from unspoken.experiment.settings.layers import entries, nested

LARGEST_FILE = 1e6  # bytes
MOST_VALUES = 100_000


def _size(node: Node, known: dict[int, float]) -> float:
    """The values below ``node``, were its aliases written out."""
    if id(node) not in known:
        known[id(node)] = inf  # for an alias that holds itself
        below = [] if isinstance(node, ScalarNode) else node.value
        parts = chain.from_iterable(below) if isinstance(node, MappingNode) else below
        known[id(node)] = 1 + sum(_size(part, known) for part in parts)
    return known[id(node)]


def parse_yaml(text: str, name: object) -> Any:
    """Aliases of aliases can make a few lines stand for more values than any memory holds."""
    yaml = YAML(typ="safe")
    if (root := yaml.compose(text)) is None:
        return None
    if _size(root, {}) > MOST_VALUES:
        raise UnspokenError(
            f"{name} stands for over {MOST_VALUES:,} values, which is the limit. Remove its aliases (&name, *name)."
        )
    return yaml.constructor.construct_document(root)


def parse_file(text: str, name: object) -> Any:
    try:
        return parse_yaml(text, name)
    except UnspokenError:
        raise
    except (YAMLError, ValueError, TypeError, RecursionError) as error:
        raise UnspokenError(f"{name} is not valid YAML. Mend the line named here:\n{error}") from error


def read_yaml(path: Path) -> Any:
    size = path.stat().st_size if path.is_file() else 0
    if size > LARGEST_FILE:
        raise UnspokenError(
            f"{path} has {size / 1e6:.0f} MB; the limit is {LARGEST_FILE / 1e6:g}. Is it the right file?"
        )
    return parse_file(read_text(path), path)


def as_params(params: Any, name: object) -> dict[str, Any]:
    """What a params.yaml holds, as nested sections with their names in lower case."""
    if not isinstance(params, dict):
        raise UnspokenError(f"{name} holds no settings. Restore it with `git checkout params.yaml`.")
    try:
        return nested(entries(params))
    except UnspokenError as error:
        raise refusal(str(name), [str(error)]) from error


def parse_value(text: str) -> Any:
    """As YAML, or else as plain text, which is what a path or a pattern such as {subject}/*.edf is."""
    is_plain = not re.match(r"""\s*[\[{'"]""", text)
    if is_plain and re.search(r"[#:]|^\s*[-?&*!|>%@] |^\s*0\d", text):
        return text.strip()
    try:
        value = parse_yaml(text, "The value")
    except (YAMLError, ValueError, RecursionError):
        return text.strip()
    return value if not is_plain or isinstance(value, bool | int | float | None) else text.strip()


def split_values(text: str) -> list[str]:
    """``a,[b,c],'d,e'`` has three values."""
    values, depth = [""], 0
    for token in re.findall(r"""(?<![^,\[{ ])(?:'[^']*'|"[^"]*")|.""", text, re.DOTALL):
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        if token == "," and depth <= 0:
            values.append("")
        else:
            values[-1] += token
    return values

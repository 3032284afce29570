"""An absolute path names its owner, and the plans go to DVC's remote. So a plan holds a stand-in for each such path,
and the paths themselves stay in a file that is no stage's output."""

import json
from collections.abc import Iterable
from pathlib import PureWindowsPath
from typing import Any

from unspoken.core.files import read_json
from unspoken.pipeline.layout import PLAN, PRIVATE_PATHS


def stand_ins(paths: Iterable[str | None]) -> dict[str, str]:
    """The absolute ones among ``paths``, each under its stand-in."""
    hidden: dict[str, str] = {}
    for path in map(str, dict.fromkeys(filter(None, paths))):
        if PureWindowsPath(path).anchor:  # Windows' rules know the paths of both systems
            stand_in = f".../{PureWindowsPath(path).name}"
            hidden[f"{stand_in} ({len(hidden)})" if stand_in in hidden else stand_in] = path
    return hidden


def replaced(content: dict[str, Any], pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """With each text that is the first of a pair exchanged for the second, at any depth."""
    stored = json.dumps(content)
    for old, new in pairs:
        stored = stored.replace(json.dumps(old), json.dumps(new))
    return json.loads(stored)


def read_plan(stage: str) -> dict[str, Any]:
    """With the paths that this stage opens. One that it only shows, as the report does, stays hidden."""
    paths = read_json(PRIVATE_PATHS)[stage] if PRIVATE_PATHS.exists() else {}
    return replaced(read_json(PLAN / f"{stage}.json"), paths.items())

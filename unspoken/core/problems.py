"""Checking one section's values, and saying in plain words what is wrong. Problems gather in a list."""

import re
from typing import Any, TypeVar

from pydantic import ValidationError

from unspoken.core.section import Section, choices
from unspoken.errors import UnspokenError, suggest

Checked = TypeVar("Checked", bound=Section)


def refusal(source: str, problems: list[str]) -> UnspokenError:
    return UnspokenError(f"{source} cannot be used:\n" + "\n".join(f"  - {line}" for line in problems))


def is_auto(value: Any) -> bool:
    return isinstance(value, str) and value.strip().casefold() == "auto"


def as_mapping(value: Any, where: str, problems: list[str]) -> dict[str, Any]:
    """``value`` with its keys in lower case, and without the entries that say auto."""
    if not isinstance(value, dict):
        if value is not None:
            problems.append(f"{where} must hold indented `name: value` lines, not {value!r}.")
        return {}
    entries = {str(key).strip().casefold(): item for key, item in value.items()}
    if len(entries) < len(value):
        problems.append(f"{where} has the same name twice, in different letter case. Remove one.")
    return {key: item for key, item in entries.items() if not is_auto(item)}


def validated(model: type[Section], values: dict[str, Any], prefix: str, problems: list[str]) -> Any:
    try:
        return model.model_validate(values)
    except ValidationError as failure:
        causes: dict[str, list[str]] = {}
        for error in failure.errors():
            key = str(error["loc"][0]) if error["loc"] else ""
            cause = error["msg"].removeprefix("Value error, ")
            cause = re.sub(r"^(Input|List) should", "it should", cause).replace(" after validation", "")
            if error["type"] == "extra_forbidden":
                cause = f"there is no such setting. {suggest(key, model.model_fields)}"
            elif error["type"] == "literal_error":
                words = choices(model.model_fields[key].annotation)
                cause = suggest(error["input"], words) if len(words) > 1 else f"it should be {words[0]}"
            causes.setdefault(key, []).append(cause.removesuffix("."))
        for key, reasons in causes.items():
            value = f" is {values[key]!r}" if key in values and key in model.model_fields else ""
            problems.append(f"{(prefix + key).rstrip('.')}{value}: {', or '.join(dict.fromkeys(reasons))}.")
        return None


def checked(model: type[Checked], values: dict[str, Any], name: str, source: str) -> Checked:
    """``values`` as the section ``name``. An error blames ``source``."""
    problems: list[str] = []
    section = validated(model, as_mapping(values, name, problems), f"{name}." if name else "", problems)
    if problems:
        raise refusal(source, problems)
    return section

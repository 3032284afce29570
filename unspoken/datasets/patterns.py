"""Path patterns such as ``{subject}/{label}_{recording}.csv``."""

import re
import unicodedata
from functools import cache

from unspoken.errors import UnspokenError, suggest

FIELDS = ("subject", "label", "recording", "block")


@cache
def _compile(pattern: str, repeat: str) -> re.Pattern[str]:
    seen, parts = set(), []
    for token in re.findall(r"\{[^{}]*\}|\*\*/|.", unicodedata.normalize("NFC", pattern).replace("\\", "/")):
        name, _, digits = token[1:-1].strip().lower().partition(":")
        if len(token) == 1 or token == "**/":
            parts.append({"*": "[^/]*?", "**/": "(?:.*/)?"}.get(token, re.escape(token)))
        elif name not in FIELDS or digits not in ("", "d"):
            raise UnspokenError(f"files.pattern: there is no field {token}. {suggest(name, FIELDS)}")
        else:
            parts.append(f"(?P={name})" if name in seen else f"(?P<{name}>{'[0-9]+' if digits else '[^/]' + repeat})")
            seen.add(name)
    return re.compile("".join(parts), re.IGNORECASE)


def match_path(pattern: str, path: str) -> dict[str, str] | None:
    """The fields of ``path``, or ``None`` if it does not fit."""
    path = unicodedata.normalize("NFC", path)
    shortest, longest = (_compile(pattern, repeat).fullmatch(path) for repeat in ("+?", "+"))
    if not shortest or not longest:
        return None
    for name, value in shortest.groupdict().items():
        if value != longest[name]:
            raise UnspokenError(
                f'files.pattern fits {path} in two ways: its {name} could be "{value}" or "{longest[name]}". '
                "Spell out more of the name, or mark a field of digits as in {recording:d}."
            )
    return {name: value.strip() for name, value in shortest.groupdict().items()}

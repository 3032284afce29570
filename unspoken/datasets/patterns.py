"""Path patterns such as ``{subject}/{label}_{recording}.csv``."""

import re
import unicodedata
from functools import cache

from unspoken.errors import UnspokenError, suggest

FIELDS = ("subject", "label", "recording", "block")
SEPARATORS = r"\s_.,()\[\]{}*+#-"
# What may follow a field's colon: d for digits, w for one word. Without a name, as in {:d}, they are passed over.
FORMS = {"d": "[0-9]+", "w": f"[^/0-9{SEPARATORS}]+"}


@cache
def _compile(pattern: str, repeat: str) -> re.Pattern[str]:
    seen, parts = set(), []
    for token in re.findall(r"\{[^{}]*\}|\*\*/|.", unicodedata.normalize("NFC", pattern).replace("\\", "/")):
        name, _, form = token[1:-1].strip().lower().partition(":")
        if len(token) == 1 or token == "**/":
            parts.append({"*": "[^/]*?", "**/": "(?:.*/)?"}.get(token, re.escape(token)))
        elif not name and form in FORMS:
            parts.append(FORMS[form])
        elif name not in FIELDS or form not in ("", *FORMS):
            raise UnspokenError(f"files.pattern: there is no field {token}. {suggest(name, FIELDS)}")
        else:
            parts.append(f"(?P={name})" if name in seen else f"(?P<{name}>{FORMS.get(form, '[^/]' + repeat)})")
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
                "Spell out more of the name, or mark a field as one word or as digits: {subject:w}, {recording:d}."
            )
    return {name: value.strip() for name, value in shortest.groupdict().items()}

"""Guesses at ``files.pattern``, from the parts of the paths that vary."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations

from unspoken.core.names import fold_case
from unspoken.datasets.patterns import match_path
from unspoken.errors import UnspokenError

SEPARATORS = r"\s_.,()\[\]{}*+#-"
TOKEN = re.compile(rf"([{SEPARATORS}]*)([0-9]+|[^0-9{SEPARATORS}]+)")
SKIPPED = "\0"  # stands in a file's name for a date, or for a folder's name that it repeats
DATE = re.compile(
    r"(?<!\d)(20\d\d[-_.]?\d\d[-_.]?\d\d|\d\d[-.]\d\d[-.](20)?\d\d)([T_ -]?\d\d([-_.:]?\d\d){1,2})?(?!\d)"
)
# The word before a number says what the number counts.
BEFORE = {
    "subject": re.compile(r"s|st|sb|sub|subj|subject|sujeto|p|pp|par|part|participant|person|user|vp|id|volunteer"),
    "label": re.compile(r"class|label|word|vowel|cond|condition|command|stim|code|[abcvw]"),
    "recording": re.compile(r"r|t|n|rep|repetition|run|rec|recording|trial|take|ses|sess|session|day|block|try"),
}
USUAL_CLASSES = re.compile(
    r"yes|no|up|down|left|right|stop|go|rest|help|forward|backward|select|water|food|hello|si|sí|ja|nein|oui|non|[aeiou]"
    r"|arriba|abajo|derecha|izquierda|adelante|atr[aá]s"
)
MOST_PARTS = 7


@dataclass(frozen=True, eq=False)
class Part:
    """A place in the paths that varies: its ``values``, one a path, and the word ``before`` it."""

    values: tuple[str, ...]
    before: str = ""
    is_folder: bool = False

    @property
    def is_number(self) -> bool:
        return all(value.isdecimal() for value in self.values)

    @property
    def is_words(self) -> bool:
        return not any(re.search(r"\d", value) for value in self.values)

    def merit(self, field: str) -> float:
        """How likely the part is that field. Under 1, it is no more than possible."""
        distinct = set(map(fold_case, self.values))
        if self.is_words:
            is_usual = sum(bool(USUAL_CLASSES.fullmatch(value)) for value in distinct) >= len(distinct) / 2
            return {"label": 6 if is_usual else 3, "subject": 2.5 if self.is_folder else 2, "recording": 1}[field]
        if all(DATE.fullmatch(value) for value in distinct):
            return 5 if field == "recording" else -9
        if cued := [name for name, words in BEFORE.items() if words.fullmatch(self.before)]:
            return 5 if field in cued else {"subject": -9, "label": -9, "recording": 0}[field]
        if self.is_folder:
            return {"subject": 2, "label": 0.5, "recording": 1}[field]
        return {"subject": -1, "label": 0.5 if self.is_number else 1.5, "recording": 1}[field]


def _tokens(name: str, folders: tuple[str, ...]) -> list[tuple[str, str]]:
    """Each word or number in a file's name, with the separators before it."""
    for folder in folders:
        if not re.search(r"\d", folder):
            name = re.sub(rf"(?<![^\W\d_]){re.escape(folder)}(?![^\W\d_])", SKIPPED, name, count=1, flags=re.IGNORECASE)
    return TOKEN.findall(DATE.sub(SKIPPED, name))


def _aligned(rows: list[list[tuple[str, str]]]) -> list[list[tuple[str, str]]]:
    """Rows of one length: what lies between the tokens that all have at the start and at the end becomes one."""
    if len(set(map(len, rows))) == 1:
        return rows

    def agree(place: int) -> bool:
        texts = [row[place][1] for row in rows]
        return all(text.isdecimal() for text in texts) or len(set(map(fold_case, texts))) == 1

    shortest = min(map(len, rows))
    tail = next((n for n in range(shortest - 1) if not agree(-1 - n)), shortest - 1)
    head = next((n for n in range(shortest - 1 - tail) if not agree(n)), shortest - 1 - tail)
    middles = [row[head : len(row) - tail] for row in rows]
    joined = [(middle[0][0], "".join(map("".join, middle)).removeprefix(middle[0][0])) for middle in middles]
    return [[*row[:head], middle, *row[len(row) - tail :]] for row, middle in zip(rows, joined, strict=True)]


def _literal(texts: tuple[str, ...]) -> str:
    return re.sub(r"[{}]", "*", texts[0]) if len(set(map(str.casefold, texts))) == 1 else "*"


def _pieces(paths: list[str]) -> list[str | Part]:
    """The paths, which are equally deep, as text that they share and parts that vary."""
    folders = [tuple(path.split("/")[:-1]) for path in paths]
    pieces: list[str | Part] = []
    for names in zip(*folders, strict=True):
        part = Part(names, fold_case(re.sub(rf"[\d{SEPARATORS}]", "", names[0])), is_folder=True)
        pieces += [_literal(names) if len(set(names)) == 1 and part.is_words else part, "/"]
    varying = [tuple(n for level, n in enumerate(own) if isinstance(pieces[2 * level], Part)) for own in folders]
    rows = _aligned(
        [_tokens(path.rpartition("/")[2], own) or [("", "")] for path, own in zip(paths, varying, strict=True)]
    )
    before = ""
    for place, column in enumerate(zip(*rows, strict=True)):
        separators, texts = zip(*column, strict=True)
        values, is_ending = [fold_case(text) for text in texts], place == len(rows[0]) - 1
        repeats_folder = len(set(zip(folders, values, strict=True))) == len(set(folders)) > 1
        if len(set(values)) == 1 and SKIPPED not in values[0]:
            pieces += [_literal(separators), texts[0]]
        elif repeats_folder or is_ending or any(SKIPPED in value for value in values):
            pieces += [_literal(separators), "*"]
        else:
            pieces += [_literal(separators), Part(texts, before)]
        before = values[0] if len(set(values)) == 1 else ""
    return pieces


def _written(pieces: list[str | Part], fields: dict[Part, str]) -> str:
    pattern = ""
    for piece in pieces:
        if isinstance(piece, str):
            pattern += piece
        elif piece not in fields:
            pattern += "*"
        elif piece.is_number and not piece.is_folder:
            pattern += f"{{{fields[piece]}:d}}"
        else:
            pattern += f"{{{fields[piece]}}}"
    return re.sub(r"\*+", "*", pattern)


def _reads_back(pattern: str, paths: list[str], fields: dict[Part, str]) -> bool:
    with suppress(UnspokenError):
        expected = [{field: part.values[row].strip() for part, field in fields.items()} for row in range(len(paths))]
        return [match_path(pattern, path) for path in paths] == expected
    return False


def guess_patterns(paths: list[str], *, needs_label: bool) -> list[str]:
    """The likeliest pattern, and then those that take another part of the paths for the class.

    The first has no ``{label}`` if only a bare number is left for it, since that mostly counts repetitions.
    """
    paths = [unicodedata.normalize("NFC", path) for path in paths]
    endings = _literal(tuple("." + path.rpartition(".")[2] for path in paths))
    if len({path.count("/") for path in paths}) > 1:
        return [("{subject}/**/*" if all("/" in path for path in paths) else "**/*") + endings.strip("*")]
    pieces = _pieces(paths)
    parts = [piece for piece in pieces if isinstance(piece, Part)][:MOST_PARTS]
    wanted = ["subject", "label", "recording"] if needs_label else ["subject", "recording"]
    readings = []
    for chosen in dict.fromkeys(permutations([*parts, *[None] * len(wanted)], len(wanted))):
        fields = {part: field for part, field in zip(chosen, wanted, strict=True) if part}
        if all(len(set(part.values)) > 1 for part, field in fields.items() if field == "label"):
            merits = {field: part.merit(field) for part, field in fields.items()}
            readings.append((merits.get("label", 0) >= 1, sum(merits.values()), merits.get("label"), fields))
    patterns: dict[Part | None, str] = {}
    for _, _, as_label, fields in sorted(readings, key=lambda reading: reading[:2], reverse=True):
        label = next((part for part, field in fields.items() if field == "label"), None)
        is_open = label not in patterns and (label is not None or not any(map(_is_likely, patterns)))
        if is_open and (as_label is None or as_label > 0) and _reads_back(_written(pieces, fields), paths, fields):
            patterns[label] = _written(pieces, fields)
    likely = [pattern for label, pattern in patterns.items() if _is_likely(label)]
    unlabelled = patterns.pop(None, "*/" * paths[0].count("/") + "*" + endings.strip("*"))
    return likely or [unlabelled, *patterns.values()]


def _is_likely(label: Part | None) -> bool:
    return label is not None and label.merit("label") >= 1

"""Guesses at ``files.pattern``, from the parts of the paths that vary."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import product
from os.path import commonprefix
from pathlib import PurePosixPath

from unspoken.core.names import fold_case
from unspoken.datasets.patterns import FIELDS, FORMS, SEPARATORS, match_path
from unspoken.errors import UnspokenError

TOKEN = re.compile(rf"([{SEPARATORS}]*)([0-9]+|[^0-9{SEPARATORS}]+)")
SKIPPED = "\0"  # stands in a file's name for a date, or for a folder's name that it repeats
DATE = re.compile(
    r"(?<!\d)(20\d\d([-_.]?)[01]\d\2[0-3]\d|\d\d[-.]\d\d[-.](20)?\d\d)"
    r"([T_ -]?\d\d([-_.:]?\d\d){1,2}(\+\d\d[.:]?\d\d)?)?(?!\d)"
)
# A word such as these says what the number or the letter beside it counts.
KEYWORDS = {
    "subject": "s|st|sb|sub|subj|subject|sujeto|p|pp|par|part|participant|patient|person|user|vp|id|volunteer",
    "label": "class|label|word|vowel|cond|condition|command|stim|code|[abcvw]",
    "session": "ses|sess|session|sesi[oó]n|sitting|day|week|visit|study|exp|experiment",
    "block": "block|phase",
    "run": "r|run|rec|recording|take",
    "trial": "t|n|rep|repetition|trial|try|sample|epoch",
}
USUAL_CLASSES = (
    "yes|no|up|down|left|right|stop|go|rest|help|forward|backward|select|water|food|hello|si|sí|ja|nein|oui|non"
    "|arriba|abajo|derecha|izquierda|adelante|atr[aá]s"
)
USUAL_SESSIONS = (
    "train(ing)?|test(ing)?|val(idation)?|calibration|online|offline|pre|post|before|after|morning|afternoon|evening"
    "|(mon|tues|wednes|thurs|fri|satur|sun)day"
)
# How likely each kind of part is each field. Under 1, it is no more than possible.
MERITS: dict[str, dict[str, float]] = {
    "subject": {"subject": 5},
    "label": {"label": 5},
    "session": {"recording": 5},
    "block": {"recording": 4.5, "block": 4},
    "run": {"recording": 4},
    "trial": {"recording": 3},
    "classes": {"label": 6},
    "folder of words": {"label": 3, "subject": 2.5, "recording": 1},
    "words": {"label": 3, "subject": 2, "recording": 1},
    "folder": {"subject": 2, "label": 0.5, "recording": 1},
    "number": {"subject": -1, "label": 0.5, "recording": 1},
    "mixed": {"subject": -1, "label": 1.5, "recording": 1},
}
MOST_PARTS = 7
Row = list[tuple[str, str]]  # each word or number in a file's name, with the separators before it


@dataclass(frozen=True, eq=False)
class Part:
    """A place in the paths that varies: its ``values``, one a path, and how likely it is each field."""

    values: tuple[str, ...]
    merits: dict[str, float]
    is_folder: bool

    def written(self, field: str | None, strictness: int) -> str:
        """With ``strictness`` 1 a field says that it is one word, and with 2 a part that is passed over does too."""
        form = next((name for name in FORMS if all(re.fullmatch(FORMS[name], value) for value in self.values)), "")
        if field is None:
            return f"{{:{form}}}" if form and strictness > 1 else "*"
        return f"{{{field}:{form}}}" if form and not self.is_folder and (form == "d" or strictness) else f"{{{field}}}"


def _mostly(words: str, values: Collection[str]) -> bool:
    names = set(map(fold_case, values))
    return sum(bool(re.fullmatch(words, name)) for name in names) >= len(names) / 2


def are_usual_classes(values: Collection[str]) -> bool:
    return _mostly(USUAL_CLASSES, values) or set(map(fold_case, values)) <= set("aeiou")


def _kind(values: Sequence[str], before: str, classes: Collection[str], is_folder: bool) -> str:
    """The key in ``MERITS`` for a part that follows the word ``before``."""
    names = sorted(set(map(fold_case, values)))
    if not is_folder and len({name.isdecimal() for name in names}) > 1:  # 3_again is no further subject
        return "mixed"
    is_words = not any(re.search(r"\d", name) for name in names)
    words = [re.findall(rf"[^\d{SEPARATORS}]+", name) or [""] for name in names]
    stem = commonprefix([each[0] for each in words])  # noqa: RUF071
    hints = [stem if len(stem) > 2 else "", *(word for word in words[0] if all(word in each for each in words))]
    # In rec_water and a_cat, the first word counts nothing.
    is_counted = not is_words or (len(before) > 2 and max(map(len, names)) < 3)
    for hint in [before, *hints] if is_counted else hints:
        for kind, keywords in KEYWORDS.items():
            if re.fullmatch(keywords, hint):
                return kind
    if is_words and (are_usual_classes(names) or set(names) <= set(map(fold_case, classes))):
        return "classes"
    if _mostly(USUAL_SESSIONS, names) or all(DATE.fullmatch(name) for name in names):
        return "session"
    if is_words and len(before) > 2 and re.fullmatch(KEYWORDS["subject"], before):
        return "subject"
    if is_words:
        return "folder of words" if is_folder else "words"
    return "folder" if is_folder else "number" if all(name.isdecimal() for name in names) else "mixed"


def _tokens(name: str, folders: Sequence[str] = ()) -> Row:
    for folder in folders:
        if not re.search(r"\d", folder):
            name = re.sub(rf"(?<![^\W\d_]){re.escape(folder)}(?![^\W\d_])", SKIPPED, name, count=1, flags=re.IGNORECASE)
    return TOKEN.findall(DATE.sub(SKIPPED, name)) or [("", "")]


def _joined(tokens: Row) -> tuple[str, str]:
    return tokens[0][0], "".join(map("".join, tokens)).removeprefix(tokens[0][0])


def _usual_word(texts: Sequence[str]) -> str | None:
    """What all the ``texts`` say, but for a few slips."""
    counts = Counter(map(fold_case, texts))
    word, n = counts.most_common(1)[0]
    n_slips = max(len(texts) // 20, 1) if n >= 5 and word.isalpha() and not are_usual_classes(counts) else 0
    return word if len(texts) - n <= n_slips else None


def _aligned(rows: list[Row]) -> list[Row]:
    """Rows of one length: what lies between the columns at the start and those at the end becomes one token."""

    def is_column(place: int, others: slice) -> bool:
        """A number, a fixed word, or one that comes with nearly every value of the ``others``, as a name does."""
        texts = [row[place][1] for row in rows]
        pairs = {(text, _joined(row[others])[1]) for text, row in zip(texts, rows, strict=True)}
        n_texts, n_others = (len(set(side)) for side in zip(*pairs, strict=True))
        is_crossed = len(pairs) > max(n_texts, n_others) and len(pairs) >= 0.75 * n_texts * n_others
        return is_crossed or all(text.isdecimal() for text in texts) or _usual_word(texts) is not None

    shortest = min(map(len, rows))
    if shortest == max(map(len, rows)):
        return rows
    head = tail = 0
    while head + tail < shortest - 1:
        if tail == 0 or is_column(-1 - tail, slice(head, -1 - tail)):
            tail += 1
        elif is_column(head, slice(head + 1, -tail)):
            head += 1
        else:
            break
    return [[*row[:head], _joined(row[head : len(row) - tail]), *row[len(row) - tail :]] for row in rows]


def _with_phrases(rows: list[Row]) -> list[Row]:
    """Neighbouring words that always come together, as in thank_you and good_bye, become one token."""
    for place in reversed(range(len(rows[0]) - 2)):
        pairs = {(row[place][1], row[place + 1][1]) for row in rows}
        is_words = not any(re.search(rf"[\d{SKIPPED}]", first + second) for first, second in pairs)
        if is_words and all(1 < len(set(side)) == len(pairs) for side in zip(*pairs, strict=True)):
            rows = [[*row[:place], _joined(row[place : place + 2]), *row[place + 2 :]] for row in rows]
    return rows


def _literal(texts: Sequence[str]) -> str:
    return re.sub(r"[{}]", "*", texts[0]) if len(set(map(str.casefold, texts))) == 1 else "*"


def _pieces(paths: list[str], classes: Collection[str], are_trials: bool) -> list[str | Part]:
    """The paths as text that they share and parts that vary."""

    def part(values: tuple[str, ...], before: str = "", *, is_folder: bool = False) -> Part:
        kind = _kind(values, before, classes, is_folder)
        merits = dict(MERITS[kind])
        n_digits = min(map(len, values)) if kind == "number" else 0
        if n_digits > 3 or (are_trials and kind in ("trial", "number", "mixed")):  # a serial number, or the trial's
            merits.pop("recording")
        if n_digits > 6:  # a time
            merits.clear()
        if len(set(values)) == 1:
            merits.pop("label", None)
        return Part(values, merits, is_folder)

    folders = [tuple(path.split("/")[:-1]) for path in paths]
    shallowest = min(map(len, folders))
    pieces: list[str | Part] = []
    for names in zip(*folders, strict=False):
        is_fixed = len(set(names)) == 1 and not re.search(r"\d", names[0])
        pieces += [_literal(names) if is_fixed else part(names, is_folder=True), "/"]
    varying = [level for level in range(shallowest) if isinstance(pieces[2 * level], Part)]
    if max(map(len, folders)) > shallowest:
        pieces.append("**/")
    repeated = [tuple(names[level] for level in varying) for names in folders]
    rows = [_tokens(path.rpartition("/")[2], names) for path, names in zip(paths, repeated, strict=True)]
    if len(paths) == 1:  # its name says nothing of those that may follow
        return [*pieces, "*" + PurePosixPath(paths[0]).suffix]
    columns = list(zip(*_with_phrases(_aligned(rows)), strict=True))
    before = ""
    for place, column in enumerate(columns, 1):
        separators, texts = zip(*column, strict=True)
        word = _usual_word(texts)
        repeats_folder = len(set(zip(repeated, map(fold_case, texts), strict=True))) == len(set(repeated)) > 1
        if any(SKIPPED in text for text in texts):
            pieces += [_literal(separators), "*"]
        elif word is not None or repeats_folder or place == len(columns):
            pieces += [_literal(separators), _literal(texts)]
        else:
            pieces += [_literal(separators), part(texts, before)]
        before = word or ""
    return pieces


def _pattern(pieces: list[str | Part], fields: dict[Part, str], paths: list[str], others: list[str]) -> str | None:
    """The loosest one that reads the ``fields`` back from the ``paths``, and fits no ``others`` in two ways."""
    expected = [{field: part.values[row].strip() for part, field in fields.items()} for row in range(len(paths))]
    for strictness in range(3):
        text = "".join(p if isinstance(p, str) else p.written(fields.get(p), strictness) for p in pieces)
        pattern = "**/".join(re.sub(r"\*([_ .-]?\*)+", "*", stretch) for stretch in re.split(r"(?<![^/])\*\*/", text))
        try:
            if [match_path(pattern, path) for path in paths + others][: len(paths)] == expected:
                return pattern
        except UnspokenError:
            continue
    return None


def _guesses(pieces: list[str | Part], paths: list[str], others: list[str], needs_label: bool) -> dict[str, float]:
    """The best pattern, those with another part for the class, and one with a subject if it lacks that; each with
    how much it tells."""
    parts = [piece for piece in pieces if isinstance(piece, Part)][:MOST_PARTS]
    wanted = [field for field in FIELDS if needs_label or field != "label"]
    readings = []
    for chosen in product(*([*(part for part in parts if field in part.merits), None] for field in wanted)):
        reading = {field: part for field, part in zip(wanted, chosen, strict=True) if part}
        if len(set(reading.values())) == len(reading):
            readings.append((reading, {field: part.merits[field] for field, part in reading.items()}))

    def rank(merits: dict[str, float]) -> tuple[bool, bool, float]:
        """A bare number mostly counts repetitions, so the pattern rather has no class than that."""
        return merits.get("label", 0) >= 1, "label" not in merits, sum(merits.values())

    guesses: dict[str, float] = {}
    kept: list[dict[str, Part]] = []
    for reading, merits in sorted(readings, key=lambda pair: rank(pair[1]), reverse=True):
        best, label = kept[0] if kept else None, reading.get("label")
        is_other_class = label not in [other.get("label") for other in kept]
        if best and "label" in best:
            is_other_class &= merits.get("label", -9) >= best["label"].merits["label"] - 1
        adds_subject = best and label is best.get("label") and not any("subject" in other for other in kept)
        if not best or is_other_class or (adds_subject and reading.get("subject") is next(iter(parts), 0)):
            pattern = _pattern(pieces, {part: field for field, part in reading.items()}, paths, others)
            if pattern:
                kept.append(reading)
                has_sessions = merits.get("recording", 0) >= MERITS["run"]["recording"]
                guesses[pattern] = min(merits.get("subject", 0), 3) + min(merits.get("label", 0), 2) + has_sessions
    return guesses


def _without_slips(paths: list[str]) -> list[list[str]]:
    """The paths; those of them that have a usual sequence of words and numbers; and of those, the ones without a word
    or a separator that hardly any other has."""
    rows = {path: [token for name in path.split("/") for token in (*_tokens(name), ("/", ""))] for path in paths}
    shapes = {path: tuple((mark == "/", text.isdecimal()) for mark, text in row) for path, row in rows.items()}
    n_shaped = Counter(shapes.values())
    shapely = [path for path in paths if n_shaped[shapes[path]] > max(n_shaped.values()) / 4]
    spellings = {
        path: {(place, mark, "0" if text.isdecimal() else text.casefold()) for place, (mark, text) in enumerate(row)}
        for path, row in rows.items()
    }
    n_spelt = Counter(token for path in paths for token in spellings[path])
    tidy = [path for path in shapely if all(n_spelt[token] > 2 for token in spellings[path])]
    return [paths, *(fewer for fewer in (shapely, tidy) if len(paths) / 2 < len(fewer) < len(paths))]


def guess_patterns(
    paths: list[str],
    *,
    needs_label: bool,
    are_trials: bool = False,
    classes: Collection[str] = (),
    strays: Sequence[str] = (),
) -> list[str]:
    """The likeliest pattern, and then others that fit too. It may leave out a few paths that are unlike the rest.

    If the files ``are_trials``, a number counts those and not recordings. ``classes`` are known from the files'
    events. ``strays`` are other files in the folder, which the pattern must not stumble over.
    """
    paths = [unicodedata.normalize("NFC", path) for path in paths]
    best: dict[str, float] = {"**/*": -1}
    for chosen in _without_slips(paths):
        others = sorted({*paths, *strays} - set(chosen))
        guesses = _guesses(_pieces(chosen, classes, are_trials), chosen, others, needs_label)
        if next(iter(guesses.values()), -1) > next(iter(best.values())):
            best = guesses
    return list(best)

"""A first guess at ``files.pattern``, from the parts of the paths that vary."""

import re

BEFORE_SUBJECT = re.compile(r"(^|[\W_])(s|sub|subj|subject|p|participant)[-_ ]?$", re.IGNORECASE)


def guess_pattern(paths: list[str], *, needs_label: bool) -> str:
    folders = [tuple(path.split("/")[:-1]) for path in paths]
    tokens = [re.findall(r"\d+|[^\W\d_]+|.", path.rpartition("/")[2]) for path in paths]
    if len(set(map(len, folders))) > 1:
        return "{subject}/**/*" if all(folders) else "**/*"
    missing = ["subject", *["label"] * needs_label, "recording"]
    # If the files differ in their numbers alone, folders named in words are probably the classes.
    only_numbers = len({"".join(t for t in row if not t.isdigit()).casefold() for row in tokens}) == 1
    pattern = ""
    for names in zip(*folders, strict=True):
        is_words = not any(re.search(r"\d", name) for name in names)
        if is_words and len(set(names)) == 1:
            pattern += f"{names[0]}/"
        else:
            is_class = is_words and (only_numbers or "subject" not in missing)
            pattern += _take(missing, ["label"] * is_class + ["subject", "recording"]) + "/"
    if len(set(map(len, tokens))) > 1:
        return pattern + ("{label}.*" if "label" in missing else "*")
    for place, column in enumerate(zip(*tokens, strict=True)):
        values, is_number = [token.casefold() for token in column], all(map(str.isdigit, column))
        if len(set(values)) == 1:
            pattern += column[0]
        elif len(set(zip(folders, values, strict=True))) == len(set(folders)) or place == len(tokens[0]) - 1:
            pattern += "*"  # it only repeats the folder, or is the file's ending
        else:
            fields = ["subject"] * bool(BEFORE_SUBJECT.search(pattern)) + ["label"] * (only_numbers or not is_number)
            pattern += _take(missing, [*fields, "recording"], ":d" * is_number)
    return pattern


def _take(missing: list[str], fields: list[str], form: str = "") -> str:
    """The first of ``fields`` that is still ``missing``, which it then no longer is."""
    for field in fields:
        if field in missing:
            missing.remove(field)
            return f"{{{field}{form}}}"
    return "*"

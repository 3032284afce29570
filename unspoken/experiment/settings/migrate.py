"""Bringing a params.yaml of an earlier release up to date. No other module knows of version 1.

A file of version 1 spelt out the defaults and the recipes of the release that wrote it. Whatever still says what that
release wrote becomes auto, and so follows the release from now on. Whatever differs is the user's, and stays.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from unspoken.core.problems import checked, is_auto
from unspoken.core.text import read_text
from unspoken.datasets.catalogue import DATASETS
from unspoken.experiment.settings.layers import Name, entries, look_up, merged, nested, put
from unspoken.experiment.settings.parsing import as_params, parse_file, read_yaml
from unspoken.experiment.settings.rows import built_in_recipes
from unspoken.experiment.settings.sections import SECTIONS, SETTINGS_VERSION, TopLevel
from unspoken.experiment.settings.writing import Comments, comments_in, flow, params_text
from unspoken.recipe.registry import SLOTS
from unspoken.template import STUDY_FILES

Params = dict[str, Any]

VERSION_1 = Path(__file__).with_name("version_1.yaml")
FEWEST_MATCHES = 30  # a file with fewer of a release's values was written by hand, so all of it is the user's
# What these meant in version 1 where they were missing or auto, and what today's default does.
WEAKER_IN_VERSION_1: dict[Name, tuple[Any, str]] = {
    ("preprocess", "repair"): (False, "repair bad channels"),
    ("preprocess", "margin"): (0, "let the filters settle before each trial"),
    ("ica", "eyes"): (None, "have ICA remove eye components too"),
    ("ica", "by_subject"): (False, "fit an ICA to each subject"),
    ("evaluate", "sensitivity_kinds"): (["rhythm"], "test the sensitivity to every kind of effect"),
    ("evaluate", "adaptation"): (False, "score held-out subjects after adapting too"),
}


@cache
def _new_study() -> Params:
    return read_yaml(STUDY_FILES / "params.yaml")


@cache
def _releases() -> list[Params]:
    """The file that each release wrote, the newest first."""
    changes = list(read_yaml(VERSION_1).values())
    return [merged(*changes[:count]) for count in range(len(changes), 0, -1)]


def _values(tree: Any, below: Name = ()) -> dict[Name, Any]:
    """Every value by its name, those inside a whole row included."""
    return entries(tree, below, split_rows=True) if isinstance(tree, dict) else {}


def _is_same(first: Any, second: Any) -> bool:
    if isinstance(first, str) and isinstance(second, str):
        return first.strip().casefold() == second.strip().casefold()
    return bool(first == second)


def _origin(params: Params) -> Params:
    """The file that ``params`` was edited from, or nothing if it was written by hand."""
    values = _values(params)

    def section(name: Name) -> Name:
        return name[:2] if name[0] == "recipes" else name[:1]

    def edits(release: Params) -> int:
        """A section that was deleted whole says nothing of the release."""
        written, present = _values(release), set(map(section, values))
        names = {name for name in [*values, *written] if section(name) in present}
        return sum(name not in values or name not in written or values[name] != written[name] for name in names)

    origin = min(_releases(), key=edits)
    matches = sum(values.get(name, "auto") == value for name, value in _values(origin).items() if not is_auto(value))
    return origin if matches >= FEWEST_MATCHES else {}


def _migrated_row(name: str, row: Any, origin: Params) -> Any:
    """What the user changed in a built-in row, or the whole of a row that they wrote or took something out of."""
    if not isinstance(row, dict):
        return row
    given = {key: value for key, value in _values(row, ("recipes", name)).items() if not is_auto(value)}
    known = look_up(origin, ("recipes", name))
    newest = look_up(_releases()[0], ("recipes", name))  # from which a row may have been copied
    written = _values(known if isinstance(known, dict) else newest, ("recipes", name))
    changed = {key: value for key, value in given.items() if not _is_same(value, written.get(key, "auto"))}
    absent = written.keys() - given.keys()
    removed = [key for key in absent if key[2] == "defaults" or (key[2] in SLOTS and written[key])]
    has_other_methods = {"features", "model"} <= {key[2] for key in changed}
    is_users = removed or has_other_methods or (changed and not isinstance(known, dict))
    return nested({key[2:]: value for key, value in (given if is_users else changed).items()})


def _recipes_in_use(params: Params) -> list[str]:
    chosen = look_up(params, ("select", "recipes"))
    if not chosen or is_auto(chosen):
        chosen = params["recipe"]
    names = chosen if isinstance(chosen, list) else str(chosen).split(",")
    return [str(name).strip().casefold() for name in names]


def _keep_weaker_defaults(old: Params, new: Params) -> list[str]:
    """These decide which trials are scored and how, so a study that is under way changes them only by choice."""
    rows = new["recipes"].values() if isinstance(new["recipes"], dict) else []
    sentences = []
    for name, (value, gain) in WEAKER_IN_VERSION_1.items():
        if not is_auto(look_up(old, name)) or not isinstance(new[name[0]], dict):
            continue
        places = [name]
        # A value in the section would win over those that the user gave in rows.
        if any(not is_auto(look_up(row, ("defaults", *name))) for row in rows):
            places = [("recipes", recipe, "defaults", *name) for recipe in _recipes_in_use(new)]
        for place in places:
            if is_auto(look_up(new, place)):
                put(new, place, value)
                sentences.append(f"{'.'.join(place)} stays {flow(value)}, as it was; set it to auto to {gain}.")
    return sentences


def _default(name: Name) -> Any:
    field = SECTIONS[name[0]].model_fields.get(name[1]) if name[0] in SECTIONS else None
    return field.default if field else None


def _in_effect(params: Params, row: Params, name: Name) -> Any:
    """The value that the recipe of this ``row`` runs with."""
    values = (look_up(params, name), look_up(row, ("defaults", *name)), _default(name))
    return next((value for value in values if not is_auto(value)), "auto")


def _followed_recipes(old: Params, new: Params) -> Iterator[str]:
    """A sentence for each recipe that runs differently from now on."""
    old_rows = merged({"recipes": old.get("recipes")}, base={"recipes": _releases()[0]["recipes"]})["recipes"]
    new_rows = merged({"recipes": new["recipes"]}, base={"recipes": built_in_recipes()})["recipes"]
    listed = old["recipes"] if isinstance(old.get("recipes"), dict) else {}
    for recipe in dict.fromkeys([*_recipes_in_use(new), *listed]):
        before, after = look_up(old_rows, (recipe,)), look_up(new_rows, (recipe,))
        if not (isinstance(before, dict) and isinstance(after, dict)):
            continue
        names = [name for name in _values(before.get("defaults")) | _values(after.get("defaults")) if len(name) == 2]
        pairs = {slot: (before.get(slot), after.get(slot)) for slot in SLOTS} | {
            ".".join(name): (_in_effect(old, before, name), _in_effect(new, after, name)) for name in names
        }
        changes = [f"{name} {flow(now)} in place of {flow(was)}" for name, (was, now) in pairs.items() if was != now]
        if changes:
            yield f"The recipe {recipe} follows this release where you had not changed it: {'; '.join(changes)}."


def _followed_defaults(untouched: dict[Name, Any]) -> Iterator[str]:
    for name, value in untouched.items():
        default = _default(name)
        if default not in (value, [value]):
            yield f"{'.'.join(name)} follows this release, with {flow(default)} in place of {flow(value)}."


def _mended_repair(old: Params) -> Iterator[str]:
    """Version 1 kept a fixed limit unless repair was spelt true, against what its manual said."""
    repair = look_up(old, ("preprocess", "repair"))
    is_yes = repair is not True and str(repair).strip().casefold() in ("true", "t", "yes", "y", "on", "1")
    if is_yes and is_auto(look_up(old, ("preprocess", "reject_uv"))):
        yield f"preprocess.repair: {repair} now drops the fixed limit, as true does. Set reject_uv to 300 to keep it."


def _ignored(old: Params) -> dict[Name, Any]:
    """Settings of the data that the data set passed over in version 1, and would now refuse."""
    dataset = look_up(old, ("dataset", "name"))
    known = DATASETS.get("simulated" if is_auto(dataset) else str(dataset).strip().casefold())
    if not known:
        return {}
    takes = set(known.takes)
    if look_up(old, ("dataset", "path")) not in (None, "auto"):
        takes.discard("dataset.mirror")
    return {
        name: value
        for name, value in entries(old).items()
        if name[0] in ("files", "bids", "moabb") or name == ("dataset", "mirror")
        if len(name) == 2 and value is not None and not is_auto(value) and not {name[0], ".".join(name)} & takes
    }


def _from_version_1(old: Params) -> tuple[Params, list[str]]:
    origin, ignored = _origin(old), _ignored(old)
    kept: Params = {"recipe": _releases()[0]["recipe"], "recipes": old.get("recipes")}
    untouched = {}
    for name, value in entries(old).items():
        if name[0] in ("version", "recipes") or is_auto(value) or name in ignored:
            continue
        # A new study spells out its recipe, seed and data set, since they say what the study is.
        if is_auto(look_up(_new_study(), name)) and _is_same(value, look_up(origin, name)):
            untouched[name] = value
        else:
            put(kept, name, value)
    if isinstance(kept["recipes"], dict):
        kept["recipes"] = {name: _migrated_row(name, row, origin) for name, row in kept["recipes"].items()}
    new = merged(kept, base=_new_study())
    sentences = _keep_weaker_defaults(old, new)
    sentences += [*_followed_recipes(old, new), *_followed_defaults(untouched), *_mended_repair(old)]
    sentences += [
        f"{'.'.join(name)} did nothing for your data set, which would now refuse it, so its value becomes a comment."
        for name in ignored
    ]
    return new, sentences


def _version(params: Params, unversioned: int) -> Any:
    if not is_auto(params.get("version", "auto")):
        return params["version"]
    if _origin(params):
        return 1
    leaves_model_to_release = any(name[2:] == ("model",) and is_auto(value) for name, value in _values(params).items())
    return SETTINGS_VERSION if leaves_model_to_release else unversioned


def migrated(params: Params, source: object, unversioned: int = SETTINGS_VERSION) -> tuple[Params, list[str]]:
    """``params`` in today's version, and sentences on what that changed.

    ``unversioned`` is the version of a file that was written by hand and names none.
    """
    top = checked(TopLevel, {"version": _version(params, unversioned)}, "", str(source))
    if top.version == SETTINGS_VERSION:
        return params, []
    return _from_version_1(params)


@cache
def _comments_of(path: Path) -> dict[Name, Comments]:
    return comments_in(read_text(path))


def _with_users_comments(text: str) -> dict[Name, Comments]:
    """Those of a new study, and those of ``text`` that no release wrote."""
    comments = defaultdict(Comments, _comments_of(STUDY_FILES / "params.yaml"))
    released = [*comments.values(), *_comments_of(VERSION_1).values()]
    ours = {line for each in released for line in [*each.above, *each.beside]}
    for name, given in comments_in(text).items():
        above, beside = ([line for line in lines if line not in ours] for lines in (given.above, given.beside))
        if above or beside:
            comments[name] = Comments(comments[name].above + above, beside or comments[name].beside)
    return comments


def upgraded_text(text: str, unversioned: int = 1) -> tuple[str, list[str]]:
    """The ``text`` of a params.yaml as this release writes it, with the user's values and comments, and sentences on
    what changed. A file of today's version that has every setting comes back as it is."""
    plain = text.removeprefix("\ufeff").replace("\r\n", "\n")
    given = as_params(parse_file(plain, "params.yaml"), "params.yaml")
    params, sentences = migrated(given, "params.yaml", unversioned)
    complete = merged(params, base=_new_study())
    comments = _with_users_comments(plain)
    if params is not given:
        for name, value in _ignored(given).items():
            comments[name] = Comments([*comments[name].above, f"# {name[1]}: {flow(value)}"], comments[name].beside)
        sentences.insert(
            0,
            f"params.yaml now has version {SETTINGS_VERSION}. Your values stay; those that you never changed say auto, "
            "and follow each release.",
        )
    gained = _values(complete).keys() - _values(given).keys()
    if complete != params or any(name[0] != "recipes" for name in gained):
        sentences.append("params.yaml now has a line for every setting, so `-S name=value` needs no plus.")
    if not sentences:
        return text, []
    return params_text(complete, comments), sentences

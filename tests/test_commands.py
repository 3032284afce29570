"""The commands' help, and docs/commands.md, which `make docs` writes from it."""

import argparse
import re

import pytest

from tests.helpers import REPOSITORY
from unspoken.cli.arguments import COMMANDS

PAGE = REPOSITORY / "docs/commands.md"
OPENING = """\
# Commands

This page lists every argument of `unspoken`, as each command's `--help` does. `unspoken --version` prints the release.
A command that fails ends with a status other than 0. The pipeline itself is run by [`dvc repro`](pipeline.md).

<!-- `make docs` writes this page from unspoken/cli/arguments.py. -->
"""


def arguments_of(name):
    command = argparse.ArgumentParser(add_help=False)
    COMMANDS[name].add_arguments(command)
    return sorted(command._actions, key=lambda action: bool(action.option_strings))


def spelling(action):
    value = action.metavar or "/".join(action.choices or [action.dest.upper()])
    value = {0: "", "?": f"[{value}]", "*": f"[{value} ...]", "+": f"{value} ..."}.get(action.nargs, value)
    return [*action.option_strings[:-1], " ".join([*action.option_strings[-1:], value]).strip()]


def section(name):
    _, summary, page = COMMANDS[name]
    title = (PAGE.parent / page).read_text("utf-8").splitlines()[0].removeprefix("# ")
    needed = [spelling(action)[-1] for action in arguments_of(name) if action.required or not action.option_strings]
    rows = [
        f"| {', '.join(f'`{each}`' for each in spelling(action))} | {action.help % vars(action)} |\n"
        for action in arguments_of(name)
    ]
    return (
        f"\n## {name}\n\n```\nunspoken {name} {' '.join(needed)}\n```\n\n{summary} See [{title}]({page}).\n\n"
        f"| Argument | Meaning |\n|---|---|\n{''.join(rows)}"
    )


def reference():
    return OPENING + "".join(map(section, COMMANDS))


def test_the_reference_is_current():
    assert PAGE.read_text("utf-8") == reference(), "run `make docs`"


@pytest.mark.parametrize("name", COMMANDS)
def test_every_argument_has_sentences_that_state_its_true_default(name):
    for action in arguments_of(name):
        text = action.help % vars(action)
        assert re.fullmatch(r"[A-Z].* .*\.", text)
        if action.default and action.option_strings:
            default = f"{action.default:g}" if isinstance(action.default, float) else action.default
            assert text.endswith(f"Default: {default}.")


if __name__ == "__main__":
    PAGE.write_text(reference(), "utf-8", newline="\n")

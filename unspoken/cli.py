"""The `unspoken` command."""

import argparse
import json
import sys
from contextlib import redirect_stdout
from pathlib import Path

from unspoken import __version__
from unspoken.errors import UnspokenError


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="unspoken", description="Decode imagined speech from EEG. `dvc repro` runs the pipeline."
    )
    parser.add_argument("--version", action="version", version=f"unspoken {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    summary = "show what a recording or a folder holds, and the settings that would load it"
    inspect = commands.add_parser("inspect", help=summary, description=summary.capitalize() + ".")
    inspect.add_argument("path", type=Path, metavar="FILE_OR_FOLDER")
    inspect.add_argument("--json", action="store_true", help="print JSON for other programs")
    inspect.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="try a setting of the `files` section, such as sfreq=128 or channels=2-15",
    )
    return parser


def _inspect(arguments: argparse.Namespace) -> int:
    # Imported here so that --help is instant.
    from unspoken.inspection import describe, inspect_path
    from unspoken.settings.load import check_section

    given = {name.removeprefix("files."): value for name, _, value in (item.partition("=") for item in arguments.set)}
    with redirect_stdout(sys.stderr):  # what the libraries print must not spoil the JSON
        found = inspect_path(arguments.path, check_section("files", given, "--set"))
    print(json.dumps(found, indent=1) if arguments.json else describe(found))
    return 1 if found.get("errors") else 0


def main(argv: list[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        return _inspect(arguments)
    except (UnspokenError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130

"""The `unspoken` command's arguments."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from unspoken import __version__
from unspoken.cli import commands

Parser = argparse.ArgumentParser
Add = Callable[..., argparse.Action]
FORMATS = ("table", "csv", "json")


def _number(kind: Callable[[str], Any], lowest: float, highest: float = math.inf) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        value = kind(text)
        if not math.isfinite(value) or not lowest <= value <= highest:
            limits = f"from {lowest:g} to {highest:g}" if math.isfinite(highest) else f"at least {lowest:g}"
            raise argparse.ArgumentTypeError(f"it must be {limits}, not {text}")
        return value

    return number


COUNT = _number(int, 1)
SECONDS = _number(float, 0.001)
PAUSE = _number(float, 0)
PROBABILITY = _number(float, 0, 1)


def _setting(text: str) -> tuple[str, Any]:
    from unspoken.experiment.settings.parsing import parse_value

    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text}")
    name = name.strip().lower().removeprefix("files.").removeprefix("dataset.")
    is_text = name in ("pattern", "events") or not value.lstrip().startswith(("[", "{"))
    return name, value if is_text else parse_value(value)


def _add_set(add: Add, help: str) -> None:
    help = f"{help} You can repeat this option."
    add("--set", action="append", default=[], type=_setting, metavar="NAME=VALUE", help=help)


def _init(command: Parser) -> None:
    add = command.add_argument
    add("folder", type=Path, metavar="FOLDER", help="Make the study in this folder. No file in it is overwritten.")
    add(
        "--from",
        dest="recordings",
        type=Path,
        metavar="RECORDINGS",
        help="Write the settings that `unspoken inspect` guesses for this recording or folder, with `recipe: fusion`.",
    )
    _add_set(add, "Say how `--from` should read the files, with a setting of `files` such as `sfreq=128`.")


def _upgrade(command: Parser) -> None:
    help = "Upgrade the study in this folder. Default: the current folder."
    command.add_argument("folder", type=Path, nargs="?", default=Path(), metavar="FOLDER", help=help)


def _inspect(command: Parser) -> None:
    add = command.add_argument
    add("path", type=Path, metavar="FILE_OR_FOLDER", help="Describe this recording, or those in this folder.")
    add("--json", action="store_true", help="Print the description as JSON, for other programs.")
    _add_set(add, "Replace a guess with a setting of `files`, such as `sfreq=128` or `channels=[2-15]`.")


def _check(command: Parser) -> None:
    add = command.add_argument
    add("path", type=Path, metavar="PATH", help="Show this recording, or those in this folder.")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("check.html"),
        metavar="FILE",
        help="Write the page to this file. A file that is not such a page is never overwritten. Default: %(default)s.",
    )
    _add_set(add, "Change how the signal is read or cleaned, as in `interval=0,2` or `preprocess.notch=50`.")


def _add_model(add: Add) -> None:
    add("model", type=Path, metavar="MODEL", help="Use the decoder in this folder, such as models/decoder.")
    add(
        "--allow-code",
        action="store_true",
        help="Let the decoder run the Python code of the study that made it. Use this only if you trust that code.",
    )


def _add_decoding(add: Add) -> None:
    add(
        "--subject",
        metavar="NAME",
        help="Say whose signal this is, so that the decoder can use what it learnt about that subject.",
    )
    add(
        "--seconds",
        type=SECONDS,
        metavar="S",
        help="Base each decision on this many seconds of signal. Default: the length of a training trial.",
    )
    add("--step", type=SECONDS, metavar="S", help="Start a sliding window every S seconds. Default: 0.5.")
    add("--always-answer", action="store_true", help="Name a class even if the decoder's verdict is chance or leaky.")
    add(
        "--min-confidence",
        type=PROBABILITY,
        default=0.0,
        metavar="P",
        help="Give no answer if the likeliest class has a lower probability than this. "
        "Default: 0 at events and markers, and 0.9 for commands in sliding windows.",
    )
    add(
        "--hold",
        type=_number(float, 0, 600),
        metavar="S",
        help="In sliding windows, give a command only once it has been detected for this many seconds. "
        "Default: a quarter of a window, rounded down to whole steps.",
    )
    add(
        "--until",
        type=PROBABILITY,
        metavar="P",
        help="Add up the evidence of repeated trials, and answer when a class reaches this probability.",
    )
    add(
        "--max-repeats",
        type=_number(int, 1, 1000),
        metavar="N",
        help="Let `--until` give up after this many repeats. Default: 30.",
    )
    add(
        "--adapt",
        "--fine-tune",
        type=_number(int, 0, 1000),
        metavar="N",
        help="Adapt the decoder to this person or day, using the first N labelled trials. "
        "With 0, it needs no labels, and adjusts only to the signal's mean covariance.",
    )
    add(
        "--epochs",
        type=_number(int, 1, 10_000),
        metavar="N",
        help="Train for this many epochs when adapting a network. Default: 10.",
    )
    add("--save", type=Path, metavar="FOLDER", help="Store the adapted decoder in this folder.")
    _add_set(
        add,
        "Change how the signal is read, with a setting of the `files` section, or with `rename`, `drop`, `classes`, "
        "`interval`, `phase` or `idle`.",
    )


def _predict(command: Parser) -> None:
    add = command.add_argument
    _add_model(add)
    add("file", type=Path, metavar="FILE", help="Decode this recording, or those in this folder.")
    add("--sliding", action="store_true", help="Decode sliding windows even if the recording has events.")
    add("--score", action="store_true", help="Score the decisions against the recording's own labels.")
    add(
        "--format",
        choices=FORMATS,
        help="Write the decisions in this format. Default: that of the `--output` file's ending, or else a table.",
    )
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="Write the decisions to this file. A file that holds anything but decisions is never overwritten.",
    )
    _add_decoding(add)


def _board_option(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text}")
    return name.strip().lower(), value


def _add_board(add: Add, either: Add) -> None:
    """``either`` adds to the command's sources, of which only one may be given."""
    either(
        "--board", metavar="NAME", help="Read this headset through BrainFlow, such as `cyton`, `muse-2` or `synthetic`."
    )
    add(
        "--board-option",
        action="append",
        default=[],
        type=_board_option,
        metavar="NAME=VALUE",
        help="Say how to connect to that headset, such as `serial_port=COM3`. You can repeat this option.",
    )


def _add_source(command: Parser, published: str) -> None:
    add = command.add_argument
    either = command.add_mutually_exclusive_group().add_argument
    either("--name", help="Read the EEG stream of this name. You need this only if there are several.")
    either("--replay", type=Path, metavar="FILE", help="Replay this recording in place of a headset's stream.")
    _add_board(add, either)
    add("--wait", type=SECONDS, default=30.0, metavar="S", help="Look for the stream for S seconds. Default: 30.")
    add(
        "--outlet",
        default=f"unspoken-{published}",
        metavar="NAME",
        help=f"Publish the {published} as a marker stream of this name. Default: %(default)s.",
    )
    add(
        "--unchecked",
        action="store_true",
        help="Go on even if the signal has a wrong sampling rate, lost samples or dead channels.",
    )


def _stream(command: Parser) -> None:
    add = command.add_argument
    _add_model(add)
    _add_source(command, "decisions")
    add("--speed", type=_number(float, 0.01), metavar="X", help="Replay X times as fast. Default: 1.")
    add(
        "--markers",
        nargs="?",
        const="",
        metavar="NAME",
        help="In place of sliding windows, decide once after each marker of the stream NAME. "
        "With `--replay`, leave NAME out to use the recording's events.",
    )
    add("--duration", type=SECONDS, metavar="S", help="Stop after this many seconds of signal.")
    add("--format", choices=FORMATS, default="table", help="Print the decisions in this format. Default: table.")
    add("-o", "--output", type=Path, metavar="FILE", help="Also write the decisions to this CSV file.")
    _add_decoding(add)


def _record(command: Parser) -> None:
    add = command.add_argument
    add("folder", type=Path, metavar="FOLDER", help="Save the recordings here, in a folder for each subject.")
    add("--classes", nargs="+", required=True, metavar="WORD", help="Show these words as cues, such as `yes no`.")
    add("--trials", type=COUNT, default=20, metavar="N", help="Record N trials of each class. Default: %(default)s.")
    add("--subject", default="S01", metavar="NAME", help="Say who is being recorded. Default: %(default)s.")
    add(
        "--rest",
        type=PAUSE,
        default=2.0,
        metavar="S",
        help="Rest for this many seconds before each cue, give or take a quarter. Default: 2.",
    )
    add(
        "--rest-trials",
        type=_number(int, 0, 10_000),
        metavar="N",
        help="Save this many trials of rest, from which a decoder can learn when to give no command. "
        "Default: as many as of each class, or none if `--rest` is under 0.25.",
    )
    add("--cue", type=SECONDS, default=1.5, metavar="S", help="Show each word for S seconds. Default: %(default)s.")
    add(
        "--seconds",
        type=_number(float, 0.25),
        default=4.0,
        metavar="S",
        help="Give this many seconds to imagine each word. That time is the trial. Default: 4.",
    )
    add("--lead-in", type=PAUSE, default=5.0, metavar="S", help="Wait for S seconds before the first rest. Default: 5.")
    add(
        "--seed",
        type=_number(int, 0),
        metavar="N",
        help="Shuffle the cues with this seed. Default: a new order each time, so that the order gives nothing away.",
    )
    _add_source(command, "cues")
    _add_set(add, "Describe the stream with a setting of `files`, such as `channel_names=C3,Cz,C4` or `unit=V`.")


def _app(command: Parser) -> None:
    add = command.add_argument
    add(
        "study",
        type=Path,
        metavar="STUDY",
        help="Keep the recordings and the decoder in this study. If the folder is new, a study is made in it.",
    )
    either = command.add_mutually_exclusive_group().add_argument
    either(
        "--rehearse",
        nargs="?",
        const="",
        metavar="FOLDER",
        help="Practise without a headset. Trials from the recordings in FOLDER stand in for the wearer, "
        "or simulated ones if you name no folder.",
    )
    _add_board(add, either)
    add("--no-browser", action="store_true", help="Only print the page's address, and do not open it.")
    add("--port", type=_number(int, 1, 65535), metavar="N", help="Listen on this port. Default: any that is free.")


def _export(command: Parser) -> None:
    add = command.add_argument
    _add_model(add)
    add(
        "file",
        type=Path,
        metavar="FILE.onnx",
        help="Write the ONNX graph to this file. A file that is not such a graph is never overwritten.",
    )
    add(
        "--subject",
        metavar="NAME",
        help="Export the decoder as it is for this subject. Give `new` for someone who was not in the training data.",
    )
    add(
        "--seconds",
        type=SECONDS,
        metavar="S",
        help="Make the graph take trials of this many seconds. Default: the length of a training trial.",
    )


def _runs(add: Add) -> None:
    add(
        "-S",
        "--set",
        action="append",
        default=[],
        metavar="NAME=A,B",
        help="Try each of these values for a setting. A list in brackets is one value, as in "
        "`dataset.classes=[up,down]`. You can repeat this option.",
    )
    add(
        "--size",
        help="If the sweep file offers several sizes, such as `laptop` and `paper`, run this one. Default: the first.",
    )
    add(
        "--only",
        action="append",
        default=[],
        metavar="TEXT",
        help="Do only the runs that have this text in their title. You can repeat this option.",
    )
    add("--report", action="store_true", help="Also draw each run's full report.")
    add("--name", help="Write the ranking to the folder sweeps/NAME. Default: a name made from the arguments.")
    add("--dry-run", action="store_true", help="List and check the runs without starting them.")


def _sweep(command: Parser) -> None:
    add = command.add_argument
    add(
        "recipes",
        nargs="*",
        metavar="RECIPE",
        help="Run these recipes, or a sweep file whose name ends in .yaml. Default: the recipe in params.yaml.",
    )
    add("--data", type=Path, metavar="FOLDER", help="Look for the data sets of a sweep file in this folder.")
    _runs(add)


def _replicate(command: Parser) -> None:
    add = command.add_argument
    add("paper", help="Name the paper: akah2023, park2023, mahapatra2022, rusnac2022 or rusnac-grigore2022.")
    _runs(add)
    add("--subject", help="For akah2023, draw the modes and spectra of this subject. Default: the first.")
    add("--class", help="For akah2023, draw the modes of a window of this class. Default: the first.")
    add("--channel", help="For akah2023, draw the modes and spectra of this channel. Default: the first.")


class Command(NamedTuple):
    add_arguments: Callable[[Parser], None]
    summary: str
    page: str  # of the manual


# Each runs the function of its name in commands.py.
COMMANDS = {
    "init": Command(_init, "Make a study, which is a folder in which `dvc repro` runs the pipeline.", "install.md"),
    "upgrade": Command(_upgrade, "Bring a study of an earlier release up to date.", "install.md"),
    "inspect": Command(_inspect, "Say what recordings hold, and guess the settings that load them.", "own-data.md"),
    "check": Command(_check, "Find bad electrodes, and write a web page that shows the raw signal.", "cleaning.md"),
    "record": Command(_record, "Show words to imagine, and record them with the live EEG.", "live.md"),
    "sweep": Command(_sweep, "Run several recipes or settings on one or more data sets, and rank them.", "sweeps.md"),
    "replicate": Command(
        _replicate, "Rebuild a paper's tables, with its own split and with one that cannot leak.", "papers.md"
    ),
    "predict": Command(_predict, "Decode a recording, at its events or in sliding windows.", "using-a-decoder.md"),
    "stream": Command(_stream, "Decode live EEG, and publish the decisions on Lab Streaming Layer.", "live.md"),
    "app": Command(_app, "Open the communication aid in the browser: calibrate, train and talk.", "aid.md"),
    "export": Command(_export, "Save a decoder as an ONNX graph, which runs without unspoken.", "export.md"),
}


def _add_help(command: Parser) -> None:
    command.add_argument("-h", "--help", action="help", help="Show this help.")


def parser() -> Parser:
    description = "Decode imagined speech from EEG. Start with `unspoken init`, and run the study with `dvc repro`."
    top = Parser(prog="unspoken", description=description, add_help=False)
    _add_help(top)
    top.add_argument("--version", action="version", version=f"unspoken {__version__}", help="Print the release.")
    choices = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (add_arguments, summary, page) in COMMANDS.items():
        epilog = f"The manual says more in docs/{page}."
        command = choices.add_parser(name, help=summary, description=summary, epilog=epilog, add_help=False)
        command.set_defaults(run=getattr(commands, name))
        _add_help(command)
        add_arguments(command)
    return top

"""The `unspoken` command's arguments."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from unspoken import __version__
from unspoken.cli import commands

Parser = argparse.ArgumentParser
FORMATS = ("table", "csv", "json")


def _number(kind: Callable[[str], Any], lowest: float, highest: float = math.inf) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        if not math.isfinite(value := kind(text)) or not lowest <= value <= highest:
            limits = f"from {lowest:g} to {highest:g}" if math.isfinite(highest) else f"at least {lowest:g}"
            raise argparse.ArgumentTypeError(f"it must be {limits}, not {text}")
        return value

    return number


COUNT, SECONDS = _number(int, 1), _number(float, 0.001)


def _setting(text: str) -> tuple[str, Any]:
    from unspoken.experiment.settings.parsing import parse_value

    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write NAME=VALUE, not {text}")
    name = name.strip().lower().removeprefix("files.").removeprefix("dataset.")
    is_text = name in ("pattern", "events") or not value.lstrip().startswith(("[", "{"))
    return name, value if is_text else parse_value(value)


def _add_set(command: Parser, help: str) -> None:
    command.add_argument("--set", action="append", default=[], type=_setting, metavar="NAME=VALUE", help=help)


def _init(command: Parser) -> None:
    command.add_argument("folder", type=Path, metavar="FOLDER", help="made if missing; no file in it is overwritten")


def _inspect(command: Parser) -> None:
    command.add_argument("path", type=Path, metavar="FILE_OR_FOLDER")
    command.add_argument("--json", action="store_true", help="print JSON for other programs")
    _add_set(command, "try a setting of the `files` section, such as sfreq=128 or channels=[2-15]")


def _check(command: Parser) -> None:
    add = command.add_argument
    add("path", type=Path, metavar="PATH", help="a recording, or a folder of them")
    add("-o", "--output", type=Path, default=Path("check.html"), metavar="FILE", help="default: check.html")
    _add_set(command, "a setting of the data or of preprocess, such as interval=0,2 or preprocess.notch=50")


def _add_decoder(command: Parser) -> None:
    add = command.add_argument
    add("model", type=Path, metavar="MODEL", help="a decoder's folder, such as models/decoder")
    add("--seconds", type=SECONDS, metavar="S", help="of signal behind a decision (default: a training trial's length)")
    add("--step", type=SECONDS, metavar="S", help="seconds between sliding windows (default: 0.5)")
    add(
        "--min-confidence",
        type=_number(float, 0, 1),
        default=0.0,
        metavar="P",
        help="abstain below this probability; if it is not above 0, a command without a cue needs 0.9",
    )
    add(
        "--hold",
        type=_number(float, 0, 600),
        metavar="S",
        help="seconds for which a command without a cue must last (default: a quarter of a window, in whole steps)",
    )
    add("--until", type=_number(float, 0, 1), metavar="P", help="gather evidence over repeats, and answer when so sure")
    add("--max-repeats", type=_number(int, 1, 1000), metavar="N", help="after which --until gives up (default: 30)")
    add(
        "--adapt",
        "--fine-tune",
        type=_number(int, 0, 1000),
        metavar="N",
        help="learn from N labelled trials first; 0 only re-centres",
    )
    add("--epochs", type=_number(int, 1, 10_000), default=10, metavar="N", help="of adapting a network (default: 10)")
    add("--save", type=Path, metavar="FOLDER", help="store the adapted decoder here")
    add("--subject", metavar="NAME", help="whose signal it is, for a decoder with a model or a centre for each subject")
    add("--allow-code", action="store_true", help="let the decoder import its study's own module:function")
    _add_set(command, "how to read the signal: a setting of `files`, or rename, drop, classes, interval, phase or idle")


def _predict(command: Parser) -> None:
    _add_decoder(command)
    add = command.add_argument
    add("file", type=Path, metavar="FILE", help="a recording in any supported format, or a folder of them")
    add("--sliding", action="store_true", help="decode sliding windows even if the recording has events")
    add("--score", action="store_true", help="grade the decoder against the recording's own labels")
    add("--format", choices=FORMATS, help="default: by the ending of --output, or else table")
    add("-o", "--output", type=Path, metavar="FILE", help="write the decisions here")


def _add_source(command: Parser, outlet: str) -> None:
    source = command.add_mutually_exclusive_group()
    source.add_argument("--name", help="of the EEG stream (default: the only one)")
    source.add_argument("--replay", type=Path, metavar="FILE", help="stream this recording, in place of a headset")
    command.add_argument(
        "--wait", type=SECONDS, default=30.0, metavar="S", help="seconds to look for a stream (default: 30)"
    )
    command.add_argument(
        "--outlet", default=outlet, metavar="NAME", help=f"the marker stream to publish (default: {outlet})"
    )
    command.add_argument(
        "--unchecked", action="store_true", help="go on despite a wrong rate, lost samples or dead channels"
    )


def _stream(command: Parser) -> None:
    _add_decoder(command)
    _add_source(command, "unspoken-decisions")
    add = command.add_argument
    add("--speed", type=_number(float, 0.01), default=1.0, metavar="X", help="of the replay (default: 1)")
    add(
        "--markers",
        nargs="?",
        const="",
        metavar="NAME",
        help="decide once after each marker of this stream, or after each event of the replay",
    )
    add("--duration", type=SECONDS, metavar="S", help="stop after this many seconds of signal")
    add("--format", choices=FORMATS, default="table", help="of the lines that are shown (default: table)")
    add("-o", "--output", type=Path, metavar="FILE", help="also write the decisions to this new CSV file")


def _record(command: Parser) -> None:
    add, pause = command.add_argument, _number(float, 0)
    add("folder", type=Path, metavar="FOLDER", help="gets a folder for each subject, and in it the recordings")
    add("--classes", nargs="+", required=True, metavar="WORD", help="the cues, such as: yes no")
    add("--trials", type=COUNT, default=20, metavar="N", help="of each class (default: 20)")
    add("--subject", default="S01", metavar="NAME", help="default: S01")
    add(
        "--rest", type=pause, default=2.0, metavar="S", help="seconds before each cue, varied by a quarter (default: 2)"
    )
    add(
        "--rest-trials",
        type=_number(int, 0, 10_000),
        metavar="N",
        help="of rest, saved for dataset.idle (default: as many as of a class; none if --rest is under 0.25)",
    )
    add("--cue", type=SECONDS, default=1.5, metavar="S", help="seconds for which the word shows (default: 1.5)")
    add(
        "--seconds",
        type=_number(float, 0.25),
        default=4.0,
        metavar="S",
        help="of imagery, the trial itself (default: 4)",
    )
    add("--lead-in", type=pause, default=5.0, metavar="S", help="seconds before the first rest (default: 5)")
    add(
        "--seed", type=_number(int, 0), metavar="N", help="of the order (default: a new one each time, as it should be)"
    )
    _add_source(command, "unspoken-cues")
    _add_set(command, "a setting of `files`, such as channel_names=C3,Cz,C4 or unit=V")


def _export(command: Parser) -> None:
    add = command.add_argument
    add("model", type=Path, metavar="MODEL", help="a decoder's folder, such as models/decoder")
    add("file", type=Path, metavar="FILE.onnx", help="gets the graph")
    add("--subject", metavar="NAME", help="whose model or centre to use; new is someone whom training did not see")
    add("--seconds", type=SECONDS, metavar="S", help="of a trial (default: a training trial's length)")
    add("--allow-code", action="store_true", help="let the decoder import its study's own module:function")


def _sweep(command: Parser) -> None:
    add = command.add_argument
    add("recipes", nargs="*", metavar="RECIPE", help="default: the one in params.yaml")
    add(
        "-S",
        "--set",
        action="append",
        default=[],
        metavar="NAME=A,B",
        help="values to try for a setting; a list is one value, as in dataset.classes=[up,down]",
    )
    add("--name", help="of the folder under sweeps/ (default: made from the arguments)")
    add("--dry-run", action="store_true", help="list and check the runs, and stop")


COMMANDS = {
    "init": (commands.init, _init, "make a study: a folder in which `dvc repro` runs the pipeline"),
    "inspect": (
        commands.inspect,
        _inspect,
        "show what a recording or a folder holds, and the settings that would load it",
    ),
    "check": (commands.check, _check, "write a page that shows the raw signal, and what to mend at the headset"),
    "record": (
        commands.record,
        _record,
        "show cues, and save a Lab Streaming Layer EEG stream with them",
    ),
    "sweep": (
        commands.sweep,
        _sweep,
        "run recipes or a grid of settings as DVC experiments, and rank them",
    ),
    "predict": (commands.predict, _predict, "decode a recording, at its events or in sliding windows"),
    "stream": (
        commands.stream,
        _stream,
        "decode a Lab Streaming Layer EEG stream, and publish the decisions",
    ),
    "export": (commands.export, _export, "write a decoder as one ONNX graph, from raw samples to probabilities"),
}


def parser() -> Parser:
    top = Parser(prog="unspoken", description="Decode imagined speech from EEG. `dvc repro` runs the pipeline.")
    top.add_argument("--version", action="version", version=f"unspoken {__version__}")
    choices = top.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (run, add_arguments, summary) in COMMANDS.items():
        command = choices.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        command.set_defaults(run=run)
        add_arguments(command)
    return top

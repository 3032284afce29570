"""Is a decoder quiet at rest on another recording? `fusion` learns each SSVEP subject's first, and gets the second.

    python -m benchmarks.rest DATA [--alone] [--no-rest] [--cues-only] [--replay N]

One decoder is trained on all first recordings, or with --alone one on each. --replay also sends the first N subjects'
second recordings through `unspoken stream`, and checks that it gives the same commands.
"""

import argparse
import io
from contextlib import redirect_stderr, redirect_stdout
from functools import reduce
from operator import add
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from unspoken import cli
from unspoken.api import RecipeClassifier, load_trials
from unspoken.evaluate.rest import SURE
from unspoken.recipe.bundle import load_decoder
from unspoken.recipe.session import Session
from unspoken.use.event_detection import Detections, Trigger, score_detections, usual_hold
from unspoken.use.matching import matched
from unspoken.use.reading import Reader
from unspoken.use.requests import DEFAULT_STEP
from unspoken.use.rest import cued_commands

SECONDS = 4.0
DEFAULT = (SURE, usual_hold(SECONDS, DEFAULT_STEP))
RULES = [DEFAULT, (SURE, 0.0), (0.8, DEFAULT[1]), (0.95, DEFAULT[1])]  # --min-confidence and --hold


def train(root: Path, subjects: list[str], folder: Path, *, with_rest: bool) -> None:
    settings = {"dataset.subjects": subjects, "dataset.recordings": [1], "dataset.idle": "rest" if with_rest else None}
    trials = load_trials("ssvep-exo", root, settings=settings)
    RecipeClassifier("fusion", settings={"compute.jobs": 1}).fit(trials, trials.table.label).save(folder)


def decided(reader: Reader, recording: Path, *, sliding: bool) -> pd.DataFrame:
    """As `unspoken predict` decides, so that one pass serves all the rules."""
    ((item, subject),), session = reader.recordings(recording), Session(reader.decoder)
    if not sliding:
        table = session.decide(matched(reader.by_events(item, subject), reader.decoder, recording))
        return table.assign(label=table.label.map(reader.decoder.training.event_names))
    reader.commands.append(cued_commands(reader, item, subject))
    parts = reader.sliding(item, subject, DEFAULT_STEP)
    return pd.concat([session.decide(matched(part, reader.decoder, recording)) for part in parts], ignore_index=True)


def replayed(decoder: Path, recording: Path) -> pd.DataFrame:
    output = decoder.with_name(f"{recording.parent.name}.csv")
    with redirect_stdout(io.TextIOWrapper(io.BytesIO())), redirect_stderr(said := io.StringIO()):
        if cli.main(["stream", str(decoder), "--replay", str(recording), "--speed", "100", "-o", str(output)]):
            raise RuntimeError(said.getvalue())
    return pd.read_csv(output)


def at_cues(trials: pd.DataFrame) -> str:
    is_rest, is_right = trials.label == "rest", trials.predicted == trials.label
    fires = (trials.confidence >= SURE) & (trials.predicted != "rest") & (trials.dropped == "")
    return (
        f"At the cues, {is_right.mean():.1%} are right at a mean confidence of {trials.confidence.mean():.3f}. At "
        f"{SURE}, {(fires & is_rest).sum()} of {is_rest.sum()} rest trials fire, and {(fires & is_right).sum()} of "
        f"{(~is_rest).sum()} commands are caught."
    )


def without_cues(scores: list[Detections]) -> str:
    rows = [vars(own) for own in scores]
    total = Detections(**{name: reduce(add, (row[name] for row in rows)) for name in rows[0]})
    worst = max(own.n_false / own.minutes for own in scores)
    return f"{' '.join(total.sentences())} The worst subject has {worst:.2f} false ones a minute."


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds ssvep-exo")
    for flag in ("--alone", "--no-rest", "--cues-only"):
        parser.add_argument(flag, action="store_true")
    parser.add_argument("--replay", type=int, default=0, metavar="N")
    return parser.parse_args()


def main() -> None:
    given, cued, scores = _arguments(), [], {rule: list[Detections]() for rule in RULES}
    root = given.data / "ssvep-exo"
    subjects = sorted(path.name for path in root.glob("subject*"))
    threadpool_limits(1)
    with TemporaryDirectory() as scratch:
        for number, subject in enumerate(subjects):
            if not (folder := Path(scratch, subject if given.alone else "all")).exists():
                train(root, [subject] if given.alone else subjects, folder, with_rest=not given.no_rest)
            reader, second = Reader(load_decoder(folder)), sorted((root / subject).glob("*_raw.fif"))[1]
            cued.append(decided(reader, second, sliding=False))
            print(subject, at_cues(cued[-1]), flush=True)
            if given.cues_only:
                continue
            windows, fired = decided(reader, second, sliding=True), {}
            for rule in RULES:
                fired[rule] = Trigger(reader.decoder.classes, reader.decoder.idle, rule[0], SECONDS, rule[1]).events(
                    windows
                )
                scores[rule].append(
                    score_detections(fired[rule], windows, reader.commands[0], SECONDS, DEFAULT_STEP)[0]
                )
            if number < given.replay:
                live, offline = (
                    t[["onset", "predicted"]].to_numpy() for t in (replayed(folder, second), fired[DEFAULT])
                )
                print(f"The replay gives {'the same' if np.array_equal(live, offline) else 'OTHER'} commands.")
    print(at_cues(pd.concat(cued, ignore_index=True)))
    for (threshold, hold), own in scores.items():
        if own:
            print(f"Without cues, --min-confidence {threshold} --hold {hold:g}: {without_cues(own)}")


if __name__ == "__main__":
    main()

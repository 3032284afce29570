"""The evaluations of one data set, ranked and tested against one another on its trials."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from unspoken.core.files import sha256_of_values
from unspoken.evaluate.scoring.significance import are_unequal, holm, is_cross_validated, paired_test, split_score
from unspoken.evaluate.splitting.splits import Split
from unspoken.evaluate.summary import Metrics
from unspoken.evaluate.verdict import WEAKEST_FIRST

INTERVAL = ("accuracy", "ci_low", "ci_high", "chance")
BALANCED = tuple(f"balanced_{name}" for name in INTERVAL)
EVENT = ["subject", "recording", "span", "label"]


@dataclass(frozen=True)
class Scored:
    """One evaluation. Those of one ``variant`` and ``dataset`` differ in their seed alone.

    ``source`` is the same for evaluations whose subjects of one name are one person. ``mark`` warns of simulated
    data, a leaky split or muscle.
    """

    variant: str
    split: Split
    decisions: pd.DataFrame
    metrics: Metrics
    dataset: str = ""
    source: str = ""
    caveats: Sequence[str] = ()
    mark: str = ""
    training_seconds: float = np.nan
    seconds_per_decision: float = np.nan
    experiment: str = ""

    @cached_property
    def task(self) -> str:
        """The same for runs that put the same question to the same events, whichever signal they take of each."""
        events = self.split.trials[EVENT].drop_duplicates()
        events = events.assign(label=events.label.factorize()[0])  # a class may be renamed
        return sha256_of_values([events.to_numpy().tolist(), self.split.settings.model_dump()])


Variants = dict[str, list[Scored]]


def _decisions(runs: list[Scored]) -> pd.DataFrame:
    """Seeds count as repeats: they are averaged, and never add to the number of trials."""
    return pd.concat([each.decisions.assign(seed=each.split.seed) for each in runs], ignore_index=True)


def _are_simulated_anew(runs: list[Scored]) -> bool:
    """In a sweep, each seed simulates other trials under the same names."""
    return len({each.source for each in runs}) > 1


def _row(runs: list[Scored]) -> dict[str, Any]:
    first = runs[0]
    if _are_simulated_anew(runs):
        scores = pd.DataFrame([vars(split_score(each.decisions, each.split)) for each in runs])
        numbers = scores.mean().to_dict() | {"n_trials": round(scores.n_trials.mean())}
    else:
        numbers = vars(split_score(_decisions(runs), first.split))
    if len(runs) == 1:  # its own interval allows for its permutations
        numbers = numbers | first.metrics
    return {
        "variant": first.variant,
        **{name: numbers[name] for name in (*INTERVAL, "n_trials")},
        "above_chance": all(each.metrics["above_chance"] for each in runs),
        "training_seconds": float(np.mean([each.training_seconds for each in runs])),
        "ms_per_decision": 1e3 * float(np.median([each.seconds_per_decision for each in runs])),
        "protocol": first.split.name,
        "seeds": len(runs),
        "uses_unlabelled_test_data": any(each.metrics.get("uses_unlabelled_test_data") for each in runs),
        "experiments": " ".join(each.experiment for each in runs).strip(),
        "verdict": min((each.metrics["verdict"] for each in runs), key=WEAKEST_FIRST.index),
        "concerns": ", ".join(dict.fromkeys(name for each in runs for name in each.metrics["concerns"])),
        **{name: numbers[name] for name in BALANCED},
        "leaky_accuracy": float(np.mean([each.metrics.get("leaky_accuracy", np.nan) for each in runs])),
        "n_subjects": first.decisions.subject.nunique(),
        "warning": max((each.mark for each in runs), key=len),
    }


def _by_event(sides: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """For variants that cut their events into other trials or units: an event counts as one trial, in the larger
    units of the two."""
    sides = [side.assign(trial=side.subject + "/" + side.recording + "/" + side.span.astype(str)) for side in sides]
    units = min(sides, key=lambda side: side.unit.nunique()).groupby("trial").unit.first()
    return [side.assign(unit=side.trial.map(units)).dropna(subset="unit") for side in sides]


def _with_shared_seeds(ours: list[Scored], theirs: list[Scored]) -> list[list[Scored]]:
    """All their runs, if they share no seed."""
    seeds = {each.split.seed for each in ours} & {each.split.seed for each in theirs}
    return [[each for each in runs if each.split.seed in seeds] or runs for runs in (ours, theirs)]


def _over_trials(better: list[Scored], worse: list[Scored], *, balanced: bool) -> dict[str, Any]:
    better, worse = _with_shared_seeds(better, worse)
    sides = [_decisions(better), _decisions(worse)]
    if not better[0].split.trials[["trial", "unit"]].equals(worse[0].split.trials[["trial", "unit"]]):
        sides = _by_event(sides)
    if _are_simulated_anew(better):
        sides = [
            side.assign(**{name: side.seed.astype(str) + "/" + side[name].astype(str) for name in ("unit", "trial")})
            for side in sides
        ]
    test = paired_test(*sides, balanced=balanced, cross_validated=is_cross_validated(better[0].split))
    return {"better": better[0].variant, "worse": worse[0].variant} | test


def _share_events(ours: list[Scored], theirs: list[Scored]) -> bool:
    """Seed by seed, since each seed may simulate other events."""
    pairs = list(product(ours, theirs))
    return all(a.task == b.task for a, b in [(a, b) for a, b in pairs if a.split.seed == b.split.seed] or pairs)


def _groups(runs: Sequence[Scored]) -> list[Variants]:
    """Each variant's runs, in groups of which every two variants can be paired."""
    variants: Variants = {}
    for each in runs:
        variants.setdefault(each.variant, []).append(each)
    groups: list[Variants] = []
    for name, repeats in variants.items():
        fitting = (group for group in groups if all(_share_events(repeats, other) for other in group.values()))
        group = next(fitting, {})
        if not group:
            groups.append(group)
        group[name] = repeats
    return groups


def rank(runs: Sequence[Scored]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The leaderboard and the paired tests. Each ``group`` shares its events and protocol, and is ranked alone.

    The winner was picked after the fact, so the correction counts every pair, and not only those with it.
    """
    rows, tests = [], []
    for group, variants in enumerate(_groups(runs), 1):
        scored = [_row(repeats) for repeats in variants.values()]
        balanced = are_unequal(pd.DataFrame(scored))
        ranked = sorted(scored, key=itemgetter("balanced_accuracy" if balanced else "accuracy"), reverse=True)
        rows += [{"group": group, "rank": place} | row for place, row in enumerate(ranked, 1)]
        tests += [
            {"group": group} | _over_trials(variants[a["variant"]], variants[b["variant"]], balanced=balanced)
            for a, b in combinations(ranked, 2)
        ]
    board = pd.DataFrame(rows)
    pairs = pd.DataFrame(tests, columns=["group", "better", "worse", "difference", "n_units", "p_value"])
    pairs["p_corrected"] = holm(pairs.p_value.to_numpy(float))
    with_winner = pairs[pairs.better.isin(board.variant[board["rank"] == 1])].set_index("worse")
    board.insert(9, "behind_best", board.variant.map(with_winner.difference).astype(float))
    board.insert(10, "p_corrected", board.variant.map(with_winner.p_corrected).astype(float))
    return board, pairs

"""From raw trials to a table of decisions, and what must be said beside it."""

import numpy as np
import pandas as pd

from unspoken.core.trials import Trials
from unspoken.preprocess.clean import KEPT
from unspoken.preprocess.screening import faults_in
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.session import Session
from unspoken.report.csv_export import mark_of

ABSTAINED = "below the least confidence"
CALIBRATION, GATHERING, GAVE_UP, OVERLAPS = "learnt from", "not sure yet", "gave up", "overlaps the last attempt"


def probability_names(decoder: Decoder) -> list[str]:
    return [f"p({name})" for name in decoder.classes]


def decide(session: Session, trials: Trials, min_confidence: float = 0.0) -> pd.DataFrame:
    """The matched trials' table with ``predicted``, ``confidence``, the probabilities, and a ``note``. A trial that
    the pipeline would reject has its reason in ``dropped``. Where the session gathers evidence, only the trial that
    brings an answer has a class."""
    (probabilities, table), decoder = session.decide(trials), session.decoder
    confidence = probabilities.max(axis=1)
    best = np.array(decoder.classes)[np.nan_to_num(probabilities).argmax(axis=1)]
    repairs = [", ".join(f"{name} ({fault})" for name, fault in own.items()) for own in faults_in(table)]
    reasons = {CALIBRATION: table.is_calibration, ABSTAINED: confidence < min_confidence}
    if session.attempts:
        reasons |= {OVERLAPS: table.repeats.isna(), GATHERING: ~table.is_over, GAVE_UP: ~table.is_sure}
    withheld = np.select(list(reasons.values()), list(reasons), "")
    remarks = np.where(withheld != "", withheld, [own and f"repaired {own}" for own in repairs])
    return table.assign(
        predicted=np.where((withheld == "") & ~np.isnan(confidence), best, ""),
        confidence=confidence,
        **dict(zip(probability_names(decoder), probabilities.T, strict=True)),
        note=np.where(table.dropped == KEPT, remarks, table.dropped),
    )


def doubts(decoder: Decoder) -> list[str]:
    """Why this decoder's decisions should not be trusted, if there is a reason."""
    if (score := decoder.score) is None:
        return ["This decoder has no held-out score, so it may be no better than chance. --score grades it."]
    found = []
    if not score.above_chance:
        found.append(
            f"This decoder was not above chance on held-out trials ({score.accuracy:.1%}, where chance is "
            f'{score.chance:.1%}; "{score.verdict}"). Treat its decisions as guesses.'
        )
    if score.simulated:
        found.append("This decoder was trained on simulated data, which says nothing of anyone's brain.")
    return found


def mark(decoder: Decoder) -> str:
    """For the `warning` column of a table of decisions."""
    if (score := decoder.score) is None:
        return ""
    words = [mark_of(simulated=score.simulated, leaky=score.leaky), "" if score.above_chance else "NOT ABOVE CHANCE"]
    return ", ".join(filter(None, words))

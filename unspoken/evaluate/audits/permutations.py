"""The score under shuffled labels, with every fold fitted again.

A model that can share its work between sets of labels keeps the folds, and labels move only within them. Otherwise
the folds are drawn anew for each shuffle. Either way the shuffled labels fit the folds as well as the true ones do.
"""

from dataclasses import replace
from functools import partial
from typing import cast
from zlib import crc32

import numpy as np
import pandas as pd
from scipy.special import gammaln

from unspoken.core.arrays import Array, ratio
from unspoken.core.compute import Compute
from unspoken.core.learner import Learner, RelabellingModel
from unspoken.core.parallel import parallel_map, progress
from unspoken.evaluate.crossval import Problem, cross_validate, order_of_arrival
from unspoken.evaluate.rest import is_judged
from unspoken.evaluate.scoring.significance import tested_score
from unspoken.evaluate.splitting.groups import label_carriers, label_donors, shuffle_labels
from unspoken.evaluate.splitting.splits import Fit, Split, draw_split

WITHIN_FOLDS = ["subject", "block", "fold"]
LEAST_MOVABLE = 0.8  # of the groups


def shuffled_split(split: Split, number: int) -> Split:
    # Folds stratified by the true labels would be lopsided under the shuffled ones, and flatter the decoder.
    rng = np.random.default_rng([split.seed, number, crc32(b"shuffle")])
    return draw_split(shuffle_labels(split.trials, rng), split.settings, split.seed)


def _shuffled_score(problem: Problem, compute: Compute, number: int) -> float:
    split = shuffled_split(problem.split, number)
    alone = compute.model_copy(update={"jobs": 1, "scheduler": None})
    held_out = cross_validate(replace(problem, split=split).loaded(compute.memory_gb), alone)
    return tested_score(held_out, split)


def permutation_scores(problem: Problem, count: int, compute: Compute) -> list[float]:
    """For ``count`` shuffles of the groups' labels."""
    # Only one set of folds can be kept. A mean over repeats varies less than this null, which errs on the safe side.
    kept = problem.split.trials.assign(fold=problem.split.folds[0])[problem.split.trials.kept]
    if _can_relabel(problem) and folds_leave_room(kept, count):
        rng = np.random.default_rng([problem.split.seed, crc32(b"shuffle")])
        y = problem.split.class_numbers(kept.label).astype(np.int16)
        return scores_for_labels(problem, y[label_donors(kept, WITHIN_FOLDS, count, rng)], compute).tolist()
    refit = partial(_shuffled_score, problem, compute)
    results = parallel_map(refit, range(1, count + 1), problem.workers(compute, problem.final_fits()))
    return list(progress(results, "permutations", count))


def _fresh_model(problem: Problem) -> Learner:
    return problem.recipe.fresh_steps(len(problem.split.classes)).start(problem.recipe.model, problem.features)


def _can_relabel(problem: Problem) -> bool:
    """A fitted step before the model may depend on the labels."""
    is_alone = len(problem.recipe.steps_to_fit) == 1 and not problem.recipe.model.may_be_network
    return is_alone and isinstance(_fresh_model(problem), RelabellingModel)


def folds_leave_room(kept: pd.DataFrame, count: int) -> bool:
    """With a few large groups, a subject's part of a fold may hold one class. Its labels could never move, and the
    test would find nothing."""
    kept = kept[is_judged(kept)]
    carriers = kept[~pd.Series(label_carriers(kept), kept.index).duplicated()]
    by_stratum, by_class = carriers.groupby(WITHIN_FOLDS), carriers.groupby([*WITHIN_FOLDS, "label"])
    log_arrangements = gammaln(by_stratum.size() + 1).sum() - gammaln(by_class.size() + 1).sum()
    movable = (by_stratum.label.transform("nunique") > 1).mean()
    return bool(movable >= LEAST_MOVABLE and log_arrangements >= np.log(count))


def scores_for_labels(problem: Problem, labels: Array, compute: Compute) -> Array:
    """The balanced accuracy over the first repeat's folds for each row of ``labels`` (n_sets, n_kept), which are
    class numbers of the kept trials."""
    fits = [fit for fit in problem.fits() if fit.repeat == 0]
    workers = problem.workers(compute, fits)
    decide_all = partial(_decided_for_labels, problem, labels, compute)
    results = parallel_map(decide_all, fits, workers, threads=problem.recipe.model.is_quick)
    trials, predicted = (np.hstack(each) for each in zip(*progress(results, "permutations", len(fits)), strict=True))
    truth = labels[:, trials]
    members = [truth == number for number in np.intersect1d(truth, _judged_classes(problem.split))]
    sizes = np.array([is_member.sum(axis=1) for is_member in members])
    right = np.array([(is_member & (predicted == truth)).sum(axis=1) for is_member in members])
    return ratio(right, sizes).sum(axis=0) / np.count_nonzero(sizes, axis=0)


def _decided_for_labels(problem: Problem, labels: Array, compute: Compute, fit: Fit) -> tuple[Array, Array]:
    """The fit's test trials, as places among the kept ones, and the class given to each under each set of labels."""
    problem = problem.loaded(compute.memory_gb)
    places = pd.Index(problem.split.kept.trial).get_indexer(problem.rows.trial)
    test = fit.test[order_of_arrival(problem.rows.iloc[fit.test])] if problem.recipe.recentres_by else fit.test
    by_trial = np.argsort(places[test], kind="stable")
    trials, starts = np.unique(places[test][by_trial], return_index=True)
    model = cast(RelabellingModel, _fresh_model(problem))
    train = problem.training(fit.train)
    batches = model.predict_for_labels(train, labels[:, places[fit.train]], problem.features.take(test))
    offered = _judged_classes(problem.split)
    sums = (np.add.reduceat(each[:, by_trial], starts, axis=1)[..., offered] for each in batches)
    return trials, offered[np.vstack([each.argmax(axis=2) for each in sums])]


def _judged_classes(split: Split) -> Array:
    return split.class_numbers(pd.Series(split.judged.classes))

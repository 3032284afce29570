"""Joining the held-out scores of several models (Wolpert 1992), for many sets of labels at once."""

import numpy as np

from unspoken.core.arrays import Array, ratio

# The prior of a weight w is w ** FLOOR * exp(-w - w² / 2). It keeps w above zero, so that trials are still ranked
# where nothing was found, and finite where the training trials are all told apart.
FLOOR = 0.1
WEAKEST_JOINED = 1 / 3  # of the best model's correlation with the classes
LEAST_KEPT = 0.1
TOLERANCE = 1e-3  # of the log loss summed over the rows
MOST_STEPS, MOST_HALVINGS = 50, 12
NEVER = -50.0  # the logit of a class that training never saw


def class_weights(one_hot: Array) -> Array:
    """For ``one_hot`` (..., n_classes, n), a weight for each row (..., n) under which the classes count alike."""
    counts = one_hot.sum(axis=-1, keepdims=True)
    weights = (one_hot / np.maximum(counts, 1)).sum(axis=-2)
    return weights / weights.mean(axis=-1, keepdims=True)


def joined(scores: Array, weights: Array, biases: Array) -> Array:
    """``scores`` (n_sets, n_models, n_classes, n) as log probabilities (n_sets, n_classes, n)."""
    n_sets, n_models, n_classes, n = scores.shape
    logits = weights[:, None].astype(scores.dtype) @ scores.reshape(n_sets, n_models, -1)
    logits = logits.reshape(n_sets, n_classes, n) + biases[..., None].astype(scores.dtype)
    logits -= logits.max(axis=1, keepdims=True)
    return logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))


def _worth_joining(scores: Array, one_hot: Array) -> Array:
    """(n_sets, n_models). Most models find nothing in a given study, and each that got a weight would add noise."""
    targets = (one_hot - one_hot.mean(axis=1, keepdims=True)) * class_weights(one_hot)[:, None]
    agreements = ratio(np.einsum("smkn,skn->sm", scores, targets), np.linalg.norm(scores, axis=(2, 3)))
    best = agreements.max(axis=1, keepdims=True)
    return agreements >= np.minimum(WEAKEST_JOINED * best, best)


def stack(scores: Array, one_hot: Array, n_groups: float) -> tuple[Array, Array]:
    """Weights (n_sets, n_models), none below zero, and biases (n_sets, n_classes) for ``joined``.

    ``one_hot`` is (n_sets, n_classes, n), and no set has any bearing on another. The rows together are the evidence
    of ``n_groups``. The best fit to noise gains about 1 in deviance for each model, so the logits are scaled to the
    share of the gain that is more than that (van Houwelingen & le Cessie 1990). That changes no decision.
    """
    is_used = _worth_joining(scores, one_hot)
    weights, biases = best_fit(scores * is_used[..., None, None], one_hot, n_groups)
    weights *= is_used
    logs = (joined(scores, weights, biases) * one_hot).sum(axis=1)
    guessing = np.log(one_hot.any(axis=2).sum(axis=1))
    gains = 2 * n_groups * ((logs * class_weights(one_hot)).mean(axis=1) + guessing)
    kept = np.maximum(1 - scores.shape[1] / np.maximum(gains, 1), LEAST_KEPT)[:, None]
    return kept * weights, np.where(one_hot.any(axis=2), kept * biases, NEVER)


def best_fit(scores: Array, one_hot: Array, n_groups: float) -> tuple[Array, Array]:
    """The weights and biases with the least class-weighted log loss, under their prior.

    By Newton's method, since SciPy's solvers would take the sets one at a time.
    """
    n_sets, n_models, n_classes, n = scores.shape
    row_weights = class_weights(one_hot) * (n_groups / n)
    offsets = np.where(one_hot.any(axis=2), 0, NEVER)
    values = np.hstack([np.full((n_sets, n_models), 0.5 / n_models), np.zeros((n_sets, n_classes))])

    def loss(sets: Array, values: Array) -> tuple[Array, Array]:
        weights, biases = values[:, :n_models], values[:, n_models:]
        logs = joined(scores[sets], weights, biases + offsets[sets])
        misfit = -((logs * one_hot[sets]).sum(axis=1) * row_weights[sets]).sum(axis=1, dtype=float)
        return misfit + (weights - FLOOR * np.log(weights)).sum(axis=1) + (values**2).sum(axis=1) / 2, logs

    sets = np.arange(n_sets)
    losses, logs = loss(sets, values)
    for _ in range(MOST_STEPS):
        steps, gains = _newton_steps(scores[sets], one_hot[sets], row_weights[sets], np.exp(logs[sets]), values[sets])
        sets, steps = sets[gains > TOLERANCE], steps[gains > TOLERANCE]
        pending = sets
        for _ in range(MOST_HALVINGS):
            if not len(pending):
                break
            tried = values[pending] + steps
            tried[:, :n_models] = np.maximum(tried[:, :n_models], values[pending, :n_models] / 20)
            new_losses, new_logs = loss(pending, tried)
            is_better = new_losses < losses[pending]
            better = pending[is_better]
            values[better], losses[better], logs[better] = tried[is_better], new_losses[is_better], new_logs[is_better]
            pending, steps = pending[~is_better], steps[~is_better] / 2
        sets = np.setdiff1d(sets, pending)
        if not len(sets):
            break
    return values[:, :n_models], values[:, n_models:] + offsets


def _newton_steps(scores: Array, one_hot: Array, row_weights: Array, p: Array, values: Array) -> tuple[Array, Array]:
    """Each set's step in its weights and biases, and twice the fall in the loss that it promises."""
    n_sets, n_models, n_classes, _ = scores.shape
    weights = values[:, :n_models]
    weighted = p * row_weights[:, None]
    errors = weighted - one_hot * row_weights[:, None]
    deviations = scores - np.einsum("smkn,skn->smn", scores, p)[:, :, None]
    slopes = np.einsum("smkn,skn->sm", scores, errors) + 1 + weights
    gradient = np.hstack([slopes - FLOOR / weights, errors.sum(axis=2) + values[:, n_models:]])

    flat = deviations.reshape(n_sets, n_models, -1)
    weighted_deviations = deviations * weighted[:, None]
    of_weights = weighted_deviations.reshape(flat.shape) @ flat.swapaxes(1, 2)
    mixed = weighted_deviations.sum(axis=3)
    of_biases = weighted.sum(axis=2)[..., None] * np.eye(n_classes) - weighted @ p.swapaxes(1, 2)
    hessian = np.block([[of_weights, mixed], [mixed.swapaxes(1, 2), of_biases]]) + np.eye(values.shape[1])
    # A weight that is pushed towards zero gets the curvature that it will meet there, and so does not overshoot.
    hessian[:, range(n_models), range(n_models)] += np.maximum(slopes, FLOOR / weights) / weights
    steps = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
    return steps, -(steps * gradient).sum(axis=1)

"""Several views of a window, each with a linear model, joined by weights that are learnt on held-out predictions."""

import json
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from typing import Literal, Self

import numpy as np
import pandas as pd
import scipy

from unspoken.core import papers
from unspoken.core.arrays import Array, Rows, ratio
from unspoken.core.examples import RECENTRED_BY, Examples, home_of
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.groups import effective_groups
from unspoken.core.learner import Curve, Learnt, RelabellingModel, Setup
from unspoken.core.step import Classifier
from unspoken.core.wording import listing
from unspoken.models import embeddings, sequences
from unspoken.models.centring import Centres, Running
from unspoken.models.embeddings import Embedding
from unspoken.models.mixing import Separation, Tally, as_far_as_mixed
from unspoken.models.ridge import LARGEST_MATRIX, NEW_DOMAIN, Blocks, Ridge, blocks_of
from unspoken.models.scorers import PENALTIES, PENALTY_FOR_A_FEW, one_hot, scorers, targets_of, tuned
from unspoken.models.stacking import class_weights, joined, stack

# The views are weighed twice: for known domains on held-out groups, and for new ones on held-out domains.
KNOWN, NEW = 0, -1
BY_KIND = {"biases", "separations"}
CENTRE_PARTS = ("axes", "shapes", "levels", "means")
SCORES_AT_ONCE = 2**21  # of all linear models, classes and rows, when there are many sets of labels
# By what a view gives. Anything else is weighed as it is.
EMBEDDINGS: dict[str, type[Embedding]] = {
    "covariances": embeddings.Covariances,
    "high covariances": embeddings.HighCovariances,
    "lagged covariances": embeddings.LaggedCovariances,
    "covariance courses": embeddings.CovarianceCourses,
    "signal": embeddings.Signal,
    "waveform": embeddings.Waveform,
    "slow waveform": embeddings.SlowWaveform,
    "band signals": sequences.BandSignals,
    "courses": sequences.Courses,
}
EFFECTS = {
    "evoked": "an evoked waveform that is locked to the start of the trial",
    "induced": "an induced change of power at no fixed phase",
    "steady": "a steady rhythm",
    "sequence": "a sequence of events that starts when the person is ready",
}
LONGEST_VECTOR, MATRICES_AT_ONCE = 12_000, 5  # of a view; and while a kernel is decomposed
NEARLY_BEST, MOST_BEHIND = 0.8, 0.1  # of the best view's gain over chance; and in balanced accuracy
WORTH_NAMING = 0.25  # of the weight


class FusedModel(RelabellingModel):
    """It is linear in the views' vectors, so each view is stored as its centres and one array of weights.

    A domain that training saw has weights of its own on top of the shared ones, and a new domain gets the shared ones.
    ``columns`` are the origins that make up a domain.
    """

    def __init__(self, setup: Setup, columns: list[str]) -> None:
        super().__init__()
        self.setup, self.columns = setup, columns
        self.running: dict[str, Running] = {}  # by view
        self.tallies: dict[str, Tally] = {}
        self.inherited: Array | None = None

    def take_over(self, learnt: Learnt) -> None:
        """A few trials cannot tell which views matter, or how strong the penalty should be."""
        self.inherited = learnt["factors"][KNOWN]

    def session(self) -> Self:
        model = copy(self)
        model.running = {view: dict(running) for view, running in self.running.items()}
        model.tallies = dict(self.tallies)
        return model

    @property
    def domains(self) -> list[str]:
        return json.loads(self.learnt["groups"].tobytes())

    def embedded_views(self, examples: Examples) -> Iterator[tuple[str, Embedding, Rows]]:
        for name, kind in self.setup.views.items():
            x = examples.views[name]
            yield name, EMBEDDINGS.get(kind, Embedding)(x.shape[1:], self.setup.sfreq), x

    def centres(self, view: str, embedding: Embedding) -> Centres:
        axes, shapes, levels, means = (self.learnt[f"{view} {part}"] for part in CENTRE_PARTS)
        return Centres(embedding, self.domains, axes, (shapes, levels), means)

    def fit(self, train: Examples, validation: Examples | None, seed: int) -> Curve:
        names = train.domains(self.columns)
        _, domains = np.unique(names, return_inverse=True)
        classes = one_hot(train.y[None], self.setup.n_classes)
        targets = targets_of(classes, domains)
        held_out = _held_out(train.groups, domains)
        n_groups = effective_groups(train.groups)
        penalties = PENALTIES if self.inherited is None else PENALTY_FOR_A_FEW
        learnt: Learnt = {}
        owners, scores, weights = [], [], []
        for view, embedding, x in self.embedded_views(train):
            centres, vectors = Centres.fit(embedding, x, train.rows, names)
            learnt |= _stored(view, centres)
            for scorer in scorers(embedding, vectors, domains):
                fits = [tuned(scorer.ridge, targets, blocks, n_groups, penalties) for blocks in held_out]
                held_out_scores, coefficients = zip(*fits, strict=True)
                owners.append(view)
                scores.append(np.concatenate(held_out_scores))
                weights.append(scorer.weights(coefficients[KNOWN][0], coefficients[NEW][0]))
                del scorer  # before the next is made
            del vectors
        all_scores = np.stack(scores, axis=1)
        classes = np.repeat(classes, len(held_out), axis=0)
        factors, biases = stack(all_scores, classes, n_groups)
        if self.inherited is not None:
            factors = np.tile(self.inherited, (len(factors), 1))
            biases = np.zeros_like(biases)
        by_domain = factors[[KNOWN] * (domains.max() + 1) + [NEW], :, None, None].astype(np.float32)
        members = np.array(list(self.setup.views))[:, None] == owners
        for view, places in zip(self.setup.views, map(np.flatnonzero, members), strict=True):
            learnt[f"{view} weights"] = np.sum([by_domain[:, place] * weights[place] for place in places], axis=0)
        is_high = np.array([embedding.sees_high_band for _, embedding, _ in self.embedded_views(train)])
        worth = _worth(all_scores, factors, classes, members, is_high, n_groups)
        separations = np.column_stack(_separation(all_scores, factors, biases, classes))
        self.learnt = learnt | worth | {"biases": biases, "factors": factors, "separations": separations}
        self.running, self.tallies = {}, {}
        return []

    def recentred(self, examples: Examples) -> Self:
        """A domain that training saw keeps its own weights."""
        names = examples.domains(self.columns)
        before = _numbers(np.unique(names), self.domains)
        model = copy(self)
        model.running, model.tallies = {}, {}
        kinds = [NEW if NEW_DOMAIN in before else KNOWN, NEW]
        model.learnt = self.learnt | {name: self.learnt[name][kinds] for name in self.learnt.keys() & BY_KIND}
        for view, embedding, x in self.embedded_views(examples):
            centres, _ = Centres.fit(embedding, x, examples.rows, names, self.learnt[f"{view} axes"])
            model.learnt |= _stored(view, centres)
            model.learnt[f"{view} weights"] = self.learnt[f"{view} weights"][[*before, NEW_DOMAIN]]
        return model

    def _logits(self, examples: Examples, *, follows: bool) -> Array:
        names = examples.domains(self.columns)
        domains = _numbers(names, self.domains)
        logits = self.learnt["biases"][np.where(domains == NEW_DOMAIN, NEW, KNOWN)]
        for view, embedding, x in self.embedded_views(examples):
            centres = self.centres(view, embedding)
            for name in np.unique(names):
                places = np.flatnonzero(names == name)
                running = self.running.setdefault(view, {}) if follows else None
                vectors = centres.vectors(x, examples.rows[places], names[places], running)
                logits[places] += vectors @ self.learnt[f"{view} weights"][domains[places[0]]].T
        return logits

    def predict_proba(self, examples: Examples) -> Array:
        logits, names = self._logits(examples, follows=True), examples.domains(self.columns)
        # A decoder of release 0.3.0 has no separations, and goes by the running centre alone.
        for kind, chosen in _by_kind(names, self.domains) if "separations" in self.learnt else ():
            new = np.flatnonzero(chosen & ~np.isin(names, self.domains))
            if len(new):
                fixed = self._logits(examples.take(new), follows=False)
                separation = Separation(*self.learnt["separations"][kind])
                logits[new] = as_far_as_mixed(logits[new], fixed, separation, names[new], self.tallies)
        return scipy.special.softmax(logits, axis=1)

    def predict_for_labels(self, train: Examples, labels: Array, test: Examples) -> Iterator[Array]:
        known, domains = np.unique(train.domains(self.columns), return_inverse=True)
        names = test.domains(self.columns)
        # The rows of new domains come a second time, as seen from their first centre.
        new = np.flatnonzero(~np.isin(names, known))
        both = np.concatenate([names, names[new]])
        held_out = _held_out(train.groups, domains)
        placed = list(self._placed(train, domains, test, new, _numbers(both, known.tolist())))
        n_classes = self.setup.n_classes
        n_groups = effective_groups(train.groups)
        at_once = max(SCORES_AT_ONCE // (len(placed) * n_classes * len(train)), 1)
        for start in range(0, len(labels), at_once):
            classes = one_hot(labels[start : start + at_once], n_classes)
            targets = targets_of(classes, domains)
            logs = np.empty((len(classes), len(both), n_classes))
            for kind, chosen in _by_kind(both, known.tolist()):
                inside, outside = [], []
                for ridge, places in placed:
                    scores, coefficients = tuned(ridge, targets, held_out[kind], n_groups)
                    inside.append(scores)
                    outside.append(np.tensordot(coefficients, places[chosen].T, 1))
                all_scores = np.stack(inside, axis=1)
                factors, biases = stack(all_scores, classes, n_groups)
                logs[:, chosen] = joined(np.stack(outside, axis=1), factors, biases).swapaxes(1, 2)
                again = np.flatnonzero(chosen[new])
                if len(again):
                    rows, separation = new[again], _separation(all_scores, factors, biases, classes)
                    fixed = logs[:, len(test) + again]
                    logs[:, rows] = as_far_as_mixed(logs[:, rows], fixed, separation, names[rows], {})
            yield scipy.special.softmax(logs[:, : len(test)], axis=2)

    def _placed(
        self, train: Examples, domains: Array, test: Examples, new: Array, test_domains: Array
    ) -> Iterator[tuple[Ridge, Array]]:
        """All that the labels have no part in: each linear model's ridge, and the test rows' coordinates in it."""
        names = test.domains(self.columns)
        for view, embedding, x in self.embedded_views(train):
            centres, vectors = Centres.fit(embedding, x, train.rows, train.domains(self.columns))
            tested = centres.vectors(test.views[view], test.rows, names, {})
            if len(new):
                tested = np.vstack([tested, centres.vectors(test.views[view], test.rows[new], names[new])])
            for scorer in scorers(embedding, vectors, domains):
                yield scorer.ridge, scorer.place(tested, test_domains)
            del vectors, scorer


def _stored(view: str, centres: Centres) -> Learnt:
    """The domains' names are the same for every view, and are stored as JSON under "groups"."""
    arrays = (centres.axes, *centres.statistics, centres.means)
    names = np.frombuffer(json.dumps(centres.domains).encode(), np.uint8)
    return {"groups": names} | {f"{view} {part}": values for part, values in zip(CENTRE_PARTS, arrays, strict=True)}


def _numbers(names: Array, known: list[str]) -> Array:
    numbers = {name: number for number, name in enumerate(known)}
    return np.array([numbers.get(home_of(name), NEW_DOMAIN) for name in names], int)


def _by_kind(names: Array, known: list[str]) -> list[tuple[int, Array]]:
    """Which rows get the weighing for ``KNOWN`` domains, and which that for ``NEW`` ones, if any do."""
    is_new = _numbers(names, known) == NEW_DOMAIN
    return [(kind, chosen) for kind, chosen in ((KNOWN, ~is_new), (NEW, is_new)) if chosen.any()]


def _separation(scores: Array, factors: Array, biases: Array, classes: Array) -> Separation:
    return Separation.of(joined(scores, factors, biases).swapaxes(1, 2), classes.swapaxes(1, 2))


def _held_out(groups: Array, domains: Array) -> list[Blocks]:
    """What is left out for ``KNOWN`` and for ``NEW``. A single domain must stand in for new ones."""
    return [blocks_of(groups, domains), blocks_of(domains, domains)] if domains.any() else [blocks_of(groups, domains)]


def _worth(scores: Array, factors: Array, classes: Array, members: Array, is_high: Array, n_groups: float) -> Learnt:
    """Each view's share in the spread of the joined scores, and the balanced accuracy of it alone and without it, all
    (n_sets, n_views); and that without any view that ``is_high``. ``members`` (n_views, n_models) marks each view's
    linear models."""

    def accuracy(is_used: Array) -> Array:
        if not is_used.any():
            return np.full(len(scores), 1 / classes.shape[1])
        guesses = joined(scores[:, is_used], *stack(scores[:, is_used], classes, n_groups)).argmax(axis=1)
        # Fusion needs nothing else of scikit-learn, whose metrics take a second to import.
        return ((guesses == classes.argmax(axis=1)) * class_weights(classes)).mean(axis=1)

    spreads = np.stack([np.einsum("sm,smkn->skn", factors * each, scores).std(axis=(1, 2)) for each in members], axis=1)
    worth = {
        "shares": ratio(spreads, spreads.sum(axis=1, keepdims=True)),
        "own scores": np.stack([accuracy(each) for each in members], axis=1),
        "scores without": np.stack([accuracy(~each) for each in members], axis=1),
    }
    if is_high.any():
        worth["scores without the high band"] = accuracy(members[~is_high].sum(axis=0) > 0)
    return worth


def weights_by_effect(views: pd.DataFrame, finds: Mapping[str, Sequence[str]], chance: float) -> pd.Series:
    """The ``weight`` of the ``views`` summed by the kind of effect that each ``finds``, largest first.

    A view that finds several kinds lists the broadest last: a steady rhythm is also a change of power. It counts
    for a narrower kind only if a view of that kind alone has nearly the best ``own_score``.
    """
    gains = views.own_score - chance
    nearly_best = views.view[gains >= max(NEARLY_BEST * gains.max(), gains.max() - MOST_BEHIND)]
    shown = {finds[view][0] for view in nearly_best if len(finds[view]) == 1}
    kinds = [
        next((kind for kind in finds[view] if kind in shown or kind == finds[view][-1]), None) for view in views.view
    ]
    return views.assign(kind=kinds).groupby("kind").weight.sum().sort_values(ascending=False)


def effect_in_words(weights: pd.Series, above_chance: bool) -> str:
    if not above_chance:
        return "The verdict does not support decoding, so no kind of effect is named."
    named = weights[weights >= WORTH_NAMING]
    if named.empty:
        return "The weights point to no one kind of effect."
    parts = [f"{EFFECTS[str(kind)]} ({weight:.0%} of the weight)" for kind, weight in named.items()]
    return f"The decoder's weights point to {listing(parts)}."


class Fusion(Classifier):
    name, takes, is_quick, frees_gil = "fusion", "views", True, True
    citation = papers.WOLPERT
    relabels = True

    recentre: Literal["subject", "recording"] | None = "subject"

    @property
    def recentres_by(self) -> str | None:
        return self.recentre

    def learner(self, setup: Setup) -> FusedModel:
        return FusedModel(setup, RECENTRED_BY.get(self.recentre, []))

    def bytes_to_fit(self, n_examples: int, n_values: int) -> float:
        return 4.0 * n_examples * (LONGEST_VECTOR + MATRICES_AT_ONCE * min(n_examples, LARGEST_MATRIX))

    def sentence(self) -> str:
        recentred = f", re-centred on each {self.recentre}" if self.recentre else ""
        return (
            f"classified by kernel ridge regression on each view{recentred}. The views' scores were added up with "
            "positive weights. These weights and the penalties were chosen by leaving out parts of the training set "
            "in turn, with all classes counting alike"
        )

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.views import view_weights

        columns = {"weight": "shares", "own_score": "own scores", "score_without": "scores without"}
        uses = [f"{kind} {self.recentre or 'subject'}s" for kind in ("known", "new")]
        tables = [
            pd.DataFrame({"view": list(shown.finds), "weighed_for": use}).assign(
                **{column: shown.learnt[name][number] for column, name in columns.items()}
            )
            for number, use in enumerate(uses[: len(shown.learnt["shares"])])
        ]
        table = pd.concat(tables, ignore_index=True).round(3)
        chance = 1 / len(shown.classes)
        by_effect = weights_by_effect(tables[0], shown.finds, chance)
        below = shown.learnt.get("scores without the high band")
        left = "" if below is None else f" Together, the views that see nothing above 40 Hz reach {below[KNOWN]:.0%}."
        yield Exhibit(
            "views",
            "The weight of each view in the decoder, its balanced accuracy alone, and that of the other views without "
            f"it, for {listing(uses[: len(tables)])}.{left} These scores come from leaving out training trials in "
            "turn. The same trials chose the weights, so the scores are too high to report as the result.",
            view_weights(table, chance),
            table,
            finding=effect_in_words(by_effect, shown.above_chance),
        )

"""A user's own model: a function that a study names, or a classifier or network passed in Python."""

from copy import copy, deepcopy
from inspect import signature
from typing import Any, Self

import numpy as np
import scipy

from unspoken.core.arrays import Array
from unspoken.core.examples import Examples
from unspoken.core.learner import Curve, Learnt, Model, Setup
from unspoken.core.plugins import Plugin
from unspoken.core.step import Classifier
from unspoken.errors import UnspokenError
from unspoken.models.classical import mean_values
from unspoken.models.network import Module, Network

WHAT_TO_PASS = (
    "Pass a recipe's name, a scikit-learn classifier, a torch module, or a function of no arguments or of "
    "(shape, n_classes, sfreq) that makes one."
)


class Refitted(Model):
    """Only a pickle could store an arbitrary estimator, so its examples are stored and it is fitted again."""

    def __init__(self, estimator: Any, n_classes: int, *, flatten: bool) -> None:
        super().__init__()
        self.estimator, self.n_classes, self.flatten = estimator, n_classes, flatten

    def _values(self, examples: Examples) -> Array:
        x = examples.x[examples.rows]
        return x.reshape(len(x), -1) if self.flatten else x.astype(np.float64)

    def fit(self, train: Examples, validation: Examples | None, seed: int) -> Curve:
        self.restore({"x": self._values(train), "y": train.y, "seed": np.array([seed])})
        return []

    def recentred(self, examples: Examples) -> Self:
        centre = self.learnt["x"].mean(axis=0)
        shift = centre - mean_values(examples).reshape(centre.shape)
        model = copy(self)
        model.learnt = self.learnt | {"shift": shift.astype(centre.dtype)}
        return model

    def predict_proba(self, examples: Examples) -> Array:
        x = self._values(examples) + self.learnt.get("shift", 0)
        probabilities = np.zeros((len(examples), self.n_classes))
        seen = np.unique(self.learnt["y"])
        if hasattr(self.fitted, "predict_proba"):
            probabilities[:, seen] = self.fitted.predict_proba(x)
        elif hasattr(self.fitted, "decision_function"):
            margins = self.fitted.decision_function(x)
            margins = np.column_stack([np.zeros(len(x)), margins]) if margins.ndim == 1 else margins
            probabilities[:, seen] = scipy.special.softmax(margins, axis=1)
        else:
            probabilities[np.arange(len(x)), self.fitted.predict(x)] = 1
        return probabilities

    def restore(self, state: Learnt) -> None:
        from sklearn.base import clone

        self.learnt = state
        estimator = clone(self.estimator)
        unseeded = [key for key, value in estimator.get_params().items() if "random_state" in key and value is None]
        self.fitted = estimator.set_params(**dict.fromkeys(unseeded, int(state["seed"][0])))
        self.fitted.fit(state["x"].copy(), state["y"])


class OwnModel(Plugin, Network):
    takes = "anything"

    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        return self.call(shape, n_classes, sfreq)

    def learner(self, setup: Setup) -> Model:
        made = self.call(setup.shape, setup.n_classes, setup.sfreq)
        if hasattr(made, "fit"):
            return Refitted(made, setup.n_classes, flatten=True)
        if not hasattr(made, "state_dict"):
            raise UnspokenError(
                f"{self.function} returned {type(made).__name__}. "
                "Return a scikit-learn classifier or a torch.nn.Module."
            )
        return super().learner(setup)

    def sentence(self) -> str:
        return f"classified by {self.title}"


class InMemory(Classifier):
    """A model that is passed in Python. It gets windows (n, n_channels, n_times), and no recipe's row can name it."""

    name = "estimator"

    estimator: Any

    @property
    def options(self) -> dict[str, Any]:
        return {"repr": getattr(self.estimator, "__name__", None) or " ".join(repr(self.estimator).split())}

    @property
    def packages(self) -> set[str]:
        """That its code comes from."""
        parts = [self.estimator, *self.estimator.get_params().values()]
        return {type(part).__module__.partition(".")[0] for part in parts}

    def learner(self, setup: Setup) -> Model:
        return Refitted(self.estimator, setup.n_classes, flatten=False)

    def sentence(self) -> str:
        return f"classified by {self.options['repr']}"


class NetworkInMemory(Network, InMemory):
    """The ``estimator`` is a torch module, or a function that makes one."""

    @property
    def packages(self) -> set[str]:
        return {"torch"}

    def _made(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Any:
        if not hasattr(self.estimator, "state_dict") or isinstance(self.estimator, type):
            needs = [each for each in signature(self.estimator).parameters.values() if each.default is each.empty]
            takes_nothing = all(each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD) for each in needs)
            # A copy, in case the function gives the same module to every fold.
            return deepcopy(self.estimator() if takes_nothing else self.estimator(shape, n_classes, sfreq))
        # As scikit-learn's clone does: it may have been trained on the very trials that it is to be tested on.
        module = deepcopy(self.estimator)
        for layer in module.modules():
            reset = getattr(layer, "reset_parameters", getattr(layer, "_reset_parameters", None))
            weights = list(layer.parameters())
            if reset and (not weights or any(each.requires_grad for each in weights)):  # a frozen layer stays
                reset()
        return module

    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        import torch

        try:
            module = self._made(shape, n_classes, sfreq)
            logits = tuple(deepcopy(module).cpu().eval()(torch.zeros(2, *shape)).shape)
        except (AttributeError, RuntimeError, TypeError, ValueError) as error:
            raise UnspokenError(
                f"estimator gives no network for trials of {shape} ({error}). {WHAT_TO_PASS}"
            ) from error
        if logits != (2, n_classes):
            raise UnspokenError(f"The network gives {logits} for 2 trials. Make it give logits of (2, {n_classes}).")
        return module


def model_in_memory(estimator: Any) -> InMemory:
    if all(hasattr(estimator, name) for name in ("fit", "predict", "get_params")) and not isinstance(estimator, type):
        return InMemory(estimator=estimator)
    if not callable(estimator):
        raise UnspokenError(f"estimator is {type(estimator).__name__}. {WHAT_TO_PASS}")
    return NetworkInMemory(estimator=estimator)

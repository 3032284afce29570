"""Each decomposition and feature as a function, and as a scikit-learn transformer."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags

from unspoken.core.arrays import Array
from unspoken.core.problems import checked
from unspoken.core.signals import as_signals
from unspoken.core.step import Transform
from unspoken.datasets.epochs import as_trials
from unspoken.decompose.decomposition import Decomposition
from unspoken.errors import UnspokenError, suggest
from unspoken.recipe.registry import METHODS


def _prepared(slot: str, method: str, options: dict[str, Any], x: ArrayLike, sfreq: float) -> tuple[Any, Array]:
    steps = {name: step for name, step in METHODS.items() if step.slot == slot and issubclass(step, Transform)}
    if method not in steps:
        raise UnspokenError(f'There is no method "{method}" for {slot}. {suggest(method, steps)}')
    if options and not steps[method].model_fields:
        raise UnspokenError(f"{method} has no options. Leave out {', '.join(options)}.")
    step, signals = checked(steps[method], options, method, f"The options of {method}"), as_signals(x, sfreq)
    axes = ("n", "n_channels", "n_modes", "n_times") if step.takes == "modes" else ("n", "n_channels", "n_times")
    if signals.ndim != len(axes):
        raise UnspokenError(f"{method} takes ({', '.join(axes)}), not {signals.shape}.")
    return step, signals


def compute_modes(x: ArrayLike, sfreq: float, method: str = "dmd", **options: Any) -> Decomposition:
    """Decompose signals by any of the pipeline's methods. Nothing is filtered first.

    Parameters
    ----------
    x : array-like, shape (n, n_channels, n_times)
        The signals.
    sfreq : float
        Their sampling rate in Hz.
    method : str
        The decomposition, named as in params.yaml.
    **options
        The settings of that section, such as ``rank=8``.

    Returns
    -------
    Decomposition
        With ``modes`` (n, n_channels, n_modes, n_times) and their ``frequencies`` in Hz.

    Examples
    --------
    >>> x = np.cos(2 * np.pi * 10 * np.arange(128) / 128)
    >>> compute_modes(x[None, None], 128, "dmd", rank=2).frequencies.round().tolist()
    [[[10.0]]]
    """
    step, signals = _prepared("modes", method, options, x, sfreq)
    return step.decompose(signals, sfreq)


def compute_features(x: ArrayLike, sfreq: float, method: str = "hilbert", **options: Any) -> Array:
    """Compute any of the pipeline's features that need no fitting. Nothing is filtered first.

    Parameters
    ----------
    x : array-like
        Signals (n, n_channels, n_times), or for a feature of modes (n, n_channels, n_modes, n_times).
    sfreq : float
        Their sampling rate in Hz.
    method : str
        The feature, named as in params.yaml.
    **options
        The settings of that section.

    Returns
    -------
    ndarray
        With a row for each row of ``x``.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal((5, 3, 128))
    >>> compute_features(x, 128, "bandpower", edges=[2, 8, 30]).shape
    (5, 3, 2)
    """
    step, signals = _prepared("features", method, options, x, sfreq)
    return step.compute(signals, sfreq)


class _Stateless(TransformerMixin, BaseEstimator):
    sfreq: float | None

    def fit(self, X: Any, y: Any = None) -> Self:
        """Do nothing, since this step needs no training."""
        return self

    def _signals(self, X: Any) -> tuple[Array, float]:
        if isinstance(X, np.ndarray) and X.ndim == 4 and self.sfreq:
            return X, self.sfreq
        trials = as_trials(X, self.sfreq, None)
        return trials.data, trials.sfreq

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit, tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, False, True
        return tags


class ModeTransformer(_Stateless):
    """``compute_modes`` as a scikit-learn transformer, which gives modes (n, n_channels, n_modes, n_times).

    Parameters
    ----------
    method : str
        The decomposition, named as in params.yaml.
    sfreq : float, optional
        The sampling rate in Hz, which an array needs.
    options : mapping, optional
        The settings of the method's section.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal((5, 3, 128))
    >>> ModeTransformer("dmd", sfreq=128, options={"rank": 8}).fit_transform(x).shape
    (5, 3, 4, 128)
    """

    def __init__(self, method: str = "dmd", *, sfreq: float | None = None, options: Mapping[str, Any] | None = None):
        self.method, self.sfreq, self.options = method, sfreq, options

    def transform(self, X: Any) -> Array:
        """Give the modes of ``X``, which is an array (n, n_channels, n_times), Epochs or loaded trials."""
        return compute_modes(*self._signals(X), self.method, **(self.options or {})).modes


class FeatureTransformer(_Stateless):
    """``compute_features`` as a scikit-learn transformer of signals or modes.

    Parameters
    ----------
    method : str
        The feature, named as in params.yaml.
    sfreq : float, optional
        The sampling rate in Hz, which an array needs.
    options : mapping, optional
        The settings of the method's section.
    flatten : bool
        Whether to give (n, n_features), and not the feature's own shape.

    Examples
    --------
    >>> x = np.random.default_rng(0).standard_normal((5, 3, 128))
    >>> FeatureTransformer("bandpower", sfreq=128, options={"edges": [2, 8, 30]}).fit_transform(x).shape
    (5, 6)
    """

    def __init__(
        self,
        method: str = "hilbert",
        *,
        sfreq: float | None = None,
        options: Mapping[str, Any] | None = None,
        flatten: bool = True,
    ):
        self.method, self.sfreq, self.options, self.flatten = method, sfreq, options, flatten

    def transform(self, X: Any) -> Array:
        """Give the features of ``X``, which is an array of signals or modes, Epochs or loaded trials."""
        features = compute_features(*self._signals(X), self.method, **(self.options or {}))
        return features.reshape(len(features), -1) if self.flatten else features

"""Removing the independent components of the eyes, and others that are rare and large."""

import json
import warnings
from collections.abc import Iterator
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from unspoken.core.arrays import Array, ratio
from unspoken.core.examples import Examples
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.filters import erase_outside
from unspoken.core.learner import Curve, Learner, Learnt, Setup
from unspoken.core.section import Positive
from unspoken.core.step import Step
from unspoken.core.trials import EYES

MOST_SAMPLES = 100_000  # to fit on
MOST_REMOVED = 1 / 3  # of the components
FEWEST_SAMPLES = 20  # for each value of the mixing matrix, or a subject shares everyone's components
EYES_BELOW_HZ, SLOW_SHARE = 6.0, 0.5  # the eyes move slowly; a frontal rhythm does not
MOST_FIGURES = 12


def _eye_correlations(sources: Array, eyes: Array, sfreq: float) -> Array:
    """For each of ``sources`` (n, n_components, n_times) that is mostly slow, with the closer of the ``eyes``."""
    slow, looks = (np.hstack(list(erase_outside(x, sfreq, (0.1, EYES_BELOW_HZ)))) for x in (sources, eyes))
    products = ratio(slow @ looks.T, np.outer(np.linalg.norm(slow, axis=1), np.linalg.norm(looks, axis=1)))
    return np.abs(products).max(axis=1) * (slow.var(axis=1) > SLOW_SHARE * sources.var(axis=(0, 2)))


def find_components(windows: Array, eyes: Array | None, sfreq: float, step: "Ica", seed: int) -> Learnt:
    """Of ``windows`` (n, n_channels, n_times): the ``cleaning`` matrix; and for each component that it removes its
    ``pattern``, its ``filter``, and its excess kurtosis and correlation with the eyes as ``marks``."""
    import mne
    from scipy.stats import kurtosis

    centred = (windows - windows.mean(axis=-1, keepdims=True)).astype(np.float64)
    x, identity = np.hstack(list(centred)), np.eye(windows.shape[1])
    variances = np.linalg.eigvalsh(x @ x.T)
    if (rank := int((variances > 1e-6 * variances[-1]).sum())) < 2:
        return {"cleaning": identity, "pattern": identity[:0], "filter": identity[:0], "marks": np.empty((0, 2))}
    with mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Gaussian components never converge, and are never removed
        raw = mne.io.RawArray(x, mne.create_info(len(x), sfreq, "eeg"))
        ica = mne.preprocessing.ICA(rank, method="fastica", max_iter=200, random_state=seed).fit(raw)
    filters = ica.unmixing_matrix_ @ ica.pca_components_[:rank] / ica.pre_whitener_.T
    patterns, marks = ica.get_components().T * ica.pre_whitener_.T, np.zeros((rank, 2))
    marks[:, 0] = kurtosis(filters @ x, axis=1)
    if step.eyes and eyes is not None:
        marks[:, 1] = _eye_correlations(filters @ centred, eyes, sfreq)
    is_eyes = marks[:, 1] > (step.eyes or 1)
    worst = np.lexsort((-marks[:, 0], ~is_eyes))[: max(int(rank * MOST_REMOVED), 1)]
    removed = worst[is_eyes[worst] | (marks[worst, 0] > step.kurtosis)]
    cleaning = identity - patterns[removed].T @ filters[removed]
    return {"cleaning": cleaning, "pattern": patterns[removed], "filter": filters[removed], "marks": marks[removed]}


def _key(part: str, subject: str | None) -> str:
    return part if subject is None else f"{part} {json.dumps(subject)}"


class _Cleaner(Learner):
    """A subject with no components of their own, such as a new one, gets those of everyone together."""

    def __init__(self, step: "Ica") -> None:
        super().__init__()
        self.step = step

    def _subjects(self, examples: Examples) -> dict[str, Array]:
        return (
            {} if examples.origins is None or not self.step.by_subject else examples.origins.groupby("subject").indices
        )

    def fit(self, train: Examples, validation: Examples | None, seed: int) -> Curve:
        (n_channels, n_times), subjects = train.shape, self._subjects(train)
        enough = {
            name: rows for name, rows in subjects.items() if len(rows) * n_times >= FEWEST_SAMPLES * n_channels**2
        }
        for subject, places in [(None, np.arange(len(train))), *(enough.items() if len(subjects) > 1 else ())]:
            rows = train.rows[places[:: len(places) * n_times // MOST_SAMPLES + 1]]
            eyes = train.views[EYES][rows] if EYES in train.views else None
            components = find_components(train.x[rows], eyes, train.sfreq, self.step, seed)
            self.learnt |= {_key(part, subject): values for part, values in components.items()}
        return []

    def transform(self, examples: Examples) -> Examples:
        x = np.concatenate([self.learnt["cleaning"] @ block for block in examples.blocks()])
        for subject, places in self._subjects(examples).items():
            if _key("cleaning", subject) in self.learnt:
                x[places] = self.learnt[_key("cleaning", subject)] @ examples.x[examples.rows[places]]
        return examples.with_values(x)


class Ica(Step):
    """``eyes`` is the correlation above which a slow component counts as theirs."""

    name, slot = "ica", "preprocess"

    enabled: bool = False
    kurtosis: Positive = 5.0
    eyes: Annotated[float, Field(gt=0, lt=1)] | None = 0.7
    by_subject: bool = True

    @property
    def needs_eyes(self) -> bool:
        return self.eyes is not None

    def learner(self, setup: Setup) -> Learner:
        return _Cleaner(self)

    def sentence(self) -> str:
        eyes = f" or a correlation above {self.eyes:g} with the eyes" if self.eyes else ""
        whose = "each subject's " if self.by_subject else ""
        return f"cleared of {whose}FastICA components with an excess kurtosis above {self.kurtosis:g}{eyes}"

    def _reason(self, kurtosis: float, correlation: float) -> str:
        return (
            f"eyes (r = {correlation:.2f})"
            if correlation > (self.eyes or 1)
            else f"rare and large (kurtosis {kurtosis:.0f})"
        )

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        from unspoken.core.figures.components import removed_components

        rows, figures = [], list[Exhibit]()
        for subject, places in shown.given.table.groupby("subject", sort=False).indices.items():
            owner = subject if _key("cleaning", subject) in shown.learnt else None
            patterns, filters, marks = (shown.learnt[_key(part, owner)] for part in ("pattern", "filter", "marks"))
            reasons = [self._reason(*mark) for mark in marks]
            fitted_on = "all subjects" if owner is None else "this subject"
            rows.append(
                {"subject": subject, "fitted_on": fitted_on, "removed": len(reasons), "reasons": "; ".join(reasons)}
            )
            if reasons and len(figures) < MOST_FIGURES:
                figure = removed_components(
                    shown.given.take(places), shown.made.data[places], patterns, filters, reasons
                )
                caption = (
                    f"Subject {subject}: the removed components' maps and spectra, and the trace that changed most."
                )
                figures.append(Exhibit(f"ica-{len(figures) + 1}", caption, figure))
        caption = f"What ICA removes in the decoder; each fold fits its own. At most {MOST_FIGURES} subjects are drawn."
        yield Exhibit("ica", caption, table=pd.DataFrame(rows))
        yield from figures

"""Where a recipe branches: several features of the same windows, which its model joins again."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from unspoken.core.arrays import Array
from unspoken.core.exhibit import Exhibit, Shown
from unspoken.core.filters import band_pass, resample
from unspoken.core.section import Hertz
from unspoken.core.step import Transform
from unspoken.core.trials import Trials
from unspoken.core.wording import listing
from unspoken.preprocess.filtering import FilterOptions


class WideView(Transform):
    """A view that gets every frequency that preprocessing left, also where the others get the core band."""


class Views(Transform):
    """Each branch's result goes to ``extras`` under its method's name. ``data`` then holds nothing of use.

    Drift and muscle would drown the rhythms between them. So the branches that are not wide share a signal that is
    filtered further, by ``highpass`` and ``lowpass``, and has a rate of at most ``sfreq``.
    """

    name, takes, gives = "views", "anything", "views"

    branches: tuple[Transform, ...]
    highpass: Hertz | None = None
    lowpass: Hertz | None = None
    sfreq: Hertz | None = None

    @classmethod
    def behind(cls, filters: FilterOptions, branches: Sequence[Transform]) -> "Views":
        """With the further filters that lead from those of preprocessing to its core band."""
        core = filters.in_core_band()
        further = {name: getattr(core, name) for name in ("highpass", "lowpass", "sfreq")}
        further = {name: hz for name, hz in further.items() if hz != getattr(filters, name)}
        return cls(
            branches=tuple(_within(step, further.get("highpass"), further.get("lowpass")) for step in branches),
            **further,
        )

    @property
    def parts(self) -> Sequence[Transform]:
        return self.branches

    @property
    def options(self) -> dict[str, Any]:
        return self.model_dump(exclude={"branches"}) | {"branches": [step.to_json() for step in self.branches]}

    def core_sfreq(self, sfreq: float) -> float:
        return min(self.sfreq or sfreq, sfreq)

    def core_signal(self, x: Array, sfreq: float) -> Array:
        rate = self.core_sfreq(sfreq)
        return band_pass(resample(x, sfreq, rate), rate, self.highpass, self.lowpass)

    def _given(self, rows: Trials) -> Iterator[tuple[Transform, Trials]]:
        """Each branch, with the ``rows`` as it gets them."""
        x = self.core_signal(rows.data, rows.sfreq).astype(rows.data.dtype, copy=False)
        core = replace(rows, data=x, sfreq=self.core_sfreq(rows.sfreq))
        return ((step, rows if isinstance(step, WideView) else core) for step in self.branches)

    def compute(self, x: Array, sfreq: float) -> Array:
        return np.zeros((len(x), 1), np.float32)

    def apply(self, rows: Trials) -> Trials:
        extras = {step.method: step.apply(given).data for step, given in self._given(rows)}
        return replace(super().apply(rows), extras=extras)

    def sentence(self) -> str:
        text = f"described by {len(self.branches)} sets of features, called views"
        sides = {"above": self.highpass, "below": self.lowpass}
        edges = " and ".join(f"{side} {hz:g} Hz" for side, hz in sides.items() if hz)
        wide = [f"“{step.method}”" for step in self.branches if isinstance(step, WideView)]
        if not edges or len(wide) == len(self.branches):
            return text
        return f"{text}. All{f' but {listing(wide)}' if wide else ''} saw only the signal {edges}"

    def exhibits(self, shown: Shown) -> Iterator[Exhibit]:
        for step, given in self._given(shown.given):
            made = replace(shown.made, data=shown.made.extras[step.method], extras={})
            yield from step.exhibits(replace(shown, given=given, made=made))


def _within(step: Transform, low: float | None, high: float | None) -> Transform:
    """With its options ``fmin`` and ``fmax``, if it has them, inside the band that it gets."""
    limits = {}
    if low and "fmin" in step.inherits:
        limits["fmin"] = max(step.options["fmin"] or 0, low)
    if high and "fmax" in step.inherits:
        limits["fmax"] = min(step.options["fmax"] or high, high)
    return step if isinstance(step, WideView) else step.model_copy(update=limits)

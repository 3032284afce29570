"""A fitted recipe."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from unspoken.core.arrays import Array
from unspoken.core.examples import Examples
from unspoken.core.trials import Trials
from unspoken.errors import UnspokenError
from unspoken.preprocess.clean import cut_windows
from unspoken.recipe.adaptation import Adapt
from unspoken.recipe.attempts import Until
from unspoken.recipe.calibration import Calibration
from unspoken.recipe.fitted_steps import FittedSteps
from unspoken.recipe.predictor import Blend, Predictor
from unspoken.recipe.provenance import HeldOut, Training
from unspoken.recipe.session import Session

if TYPE_CHECKING:
    from unspoken.recipe.recipe import Recipe

AS_LONG = 0.95  # of a training trial; resampling alone takes a sample off


@dataclass(frozen=True)
class Decoder:
    """For raw trials with these ``channels`` and this ``sfreq``.

    The subjects in ``personal`` have a tail of their own, and ``score`` is then that of those. ``tail`` was
    fitted on everyone, and serves all others. ``calibrations`` go by the same names, with "" for ``tail``; without
    one, the model's probabilities stay as they are. A decoder that was adapted to one person has a ``blend``.
    """

    recipe: "Recipe"
    classes: list[str]
    channels: tuple[str, ...]
    sfreq: float
    fitted_steps: FittedSteps
    personal: Mapping[str, FittedSteps] = field(default_factory=dict)
    training: Training = field(default_factory=Training)
    score: HeldOut | None = None
    calibrations: Mapping[str, Calibration] = field(default_factory=dict)
    blend: Blend | None = None

    def __post_init__(self) -> None:
        """The window stays the one that training had, whatever the length of later trials."""
        if seconds := self.training.trial_seconds:
            preprocess = self.recipe.preprocess.for_trials(seconds, self.sfreq)
            object.__setattr__(self, "recipe", replace(self.recipe, preprocess=preprocess))

    @property
    def depends_on_subject(self) -> bool:
        return bool(self.personal) or any(step.depends_on_subject for step in self.recipe.steps)

    def calibration_for(self, subject: str) -> Calibration | None:
        return self.calibrations.get(subject if subject in self.personal else "")

    def _worth(self, seconds: float | None) -> float:
        """Of a trial of that length, beside one of the training. Its scores are noisier by as much as it is shorter;
        that a longer one's are any surer was never shown."""
        trained = self.training.trial_seconds
        return seconds / trained if seconds and trained and seconds < AS_LONG * trained else 1

    def predictor_for(self, subject: str, seconds: float | None = None) -> Predictor:
        """For trials of ``seconds``, or else of the training's length."""
        calibration = (found := self.calibration_for(subject)) and found.times(self._worth(seconds))
        return Predictor(self.personal.get(subject, self.fitted_steps), calibration, self.blend)

    def session(self, *, adapt: Adapt | None = None, until: Until | None = None) -> Session:
        return Session(self, adapt, until)

    def predict_proba(self, trials: Trials) -> Array:
        """(n_trials, n_classes), in a session of their own. Channels are repaired, but no trial is rejected."""
        session = self.session()
        return session.of_cleaned(session.screened(trials))

    def features(self, cleaned: Trials) -> Trials:
        features = self.recipe.transform(cut_windows(cleaned, self.recipe.preprocess))
        if Examples.of(features).shapes != self.fitted_steps.shapes:
            usual = f"{self.training.trial_seconds:g} s" if self.training.trial_seconds else "the training length"
            raise UnspokenError(
                f"This decoder takes whole trials, and cannot take {cleaned.data.shape[-1] / cleaned.sfreq:g} s. "
                f"Give it trials of {usual}."
            )
        return features

    def for_one(self, subject: str, predictor: Predictor, seconds: float | None = None) -> "Decoder":
        """The decoder of that person alone, whose ``predictor`` is for trials of ``seconds``."""
        calibration = predictor.calibration and predictor.calibration.times(1 / self._worth(seconds))
        limits = {name: own for name, own in self.training.limits.items() if name == subject}
        return replace(
            self,
            fitted_steps=predictor.fitted_steps,
            personal={},
            training=self.training.model_copy(update={"subjects": [subject], "limits": limits}),
            calibrations={"": calibration} if calibration else {},
            blend=predictor.blend,
        )

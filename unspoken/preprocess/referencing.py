"""Which channels are decoded, and what they are measured against."""

from dataclasses import replace

from pydantic import Field

from unspoken.core.channels import pick_channels
from unspoken.core.section import Names, Section
from unspoken.core.trials import Trials
from unspoken.core.wording import listing
from unspoken.errors import UnspokenError
from unspoken.preprocess.step import CleaningStep, Treated

MOST_NAMED = 16  # electrodes in a sentence


class ChannelOptions(Section):
    channels: Names = Field(default=["all"])
    reference: Names | None = None

    @property
    def needs_eog(self) -> bool:
        """Whether a later step reads it."""
        return False

    @property
    def is_average_reference(self) -> bool:
        return [name.casefold() for name in self.reference or []] == ["average"]

    def check_names(self, recorded: tuple[str, ...]) -> None:
        """Later steps, and a decoder in use, see only the channels that were kept, and cannot tell a name that was
        left out from a misspelt one."""
        pick_channels(recorded, self.channels, "preprocess.channels")
        if self.reference and not self.is_average_reference:
            pick_channels(recorded, self.reference, "preprocess.reference")

    def picks(self, channels: tuple[str, ...]) -> list[int]:
        """The places in ``channels`` of those that are decoded."""
        return pick_channels(channels, self.channels, "preprocess.channels", may_be_reduced=True)

    def reference_picks(self, channels: tuple[str, ...]) -> list[int]:
        if not self.reference:
            return []
        sites = picks = self.picks(channels)
        if not self.is_average_reference:
            sites = pick_channels(channels, self.reference, "preprocess.reference", may_be_reduced=True)
        if sites == picks and len(picks) == 1:
            raise UnspokenError("preprocess.reference: one channel less itself is zero. Set it to null.")
        return sites


def needed(channels: tuple[str, ...], options: ChannelOptions) -> list[int]:
    """The places of the chosen channels, and of those that they are referenced to."""
    return sorted({*options.picks(channels), *options.reference_picks(channels)})


def _named(channels: tuple[str, ...], places: list[int]) -> str:
    return listing(channels[place].strip(".") for place in places)


class Selection(CleaningStep[ChannelOptions]):
    """Keeps the ``needed`` channels, and of the extras only what a later step reads."""

    name, mixes = "channels", "channels"

    def apply(self, trials: Trials) -> Trials:
        picks, extras = needed(trials.channels, self.options), {}
        if "margin" in trials.extras:
            extras["margin"] = trials.extras["margin"][:, picks]
        if self.options.needs_eog and "eog" in trials.extras:
            extras["eog"] = trials.extras["eog"]
        channels = tuple(trials.channels[place] for place in picks)
        return replace(trials, data=trials.data[:, picks], channels=channels, extras=extras)

    def sentence(self, treated: Treated) -> str:
        picks = self.options.picks(treated.channels)
        others = [place for place in range(len(treated.channels)) if place not in picks]
        if not others:
            return ""
        named = (
            _named(treated.channels, picks)
            if len(picks) <= len(others)
            else f"all but {_named(treated.channels, others)}"
        )
        names = f" ({named})" if min(len(picks), len(others)) <= MOST_NAMED else ""
        return f"We used {len(picks)} of the {len(treated.channels)} electrodes{names}."


class Reference(CleaningStep[ChannelOptions]):
    """Channels that served only as the reference go."""

    name, mixes = "reference", "channels"

    def apply(self, trials: Trials) -> Trials:
        picks, sites = self.options.picks(trials.channels), self.options.reference_picks(trials.channels)
        x = trials.data[:, picks]
        if sites:
            x = x - trials.data[:, sites].mean(axis=1, keepdims=True)
        return replace(trials, data=x, channels=tuple(trials.channels[place] for place in picks))

    def sentence(self, treated: Treated) -> str:
        sites = self.options.reference_picks(treated.channels)
        if not sites:
            return ""
        if self.options.is_average_reference:
            return "The electrodes were re-referenced to their average."
        mean = "the mean of " if len(sites) > 1 else ""
        return f"The electrodes were re-referenced to {mean}{_named(treated.channels, sites)}."

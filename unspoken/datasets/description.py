"""What is known of a set of trials, beside their samples."""

from dataclasses import dataclass, field

from pydantic import Field

from unspoken.core.section import Section
from unspoken.core.signal_kinds import SIGNALS, SignalKind
from unspoken.core.trials import Trials
from unspoken.datasets.settings import Dataset, FilesSection


class Reading(Section):
    """What it takes to read a new recording alike. It holds no path, since decoders are passed on.

    ``interval`` is where a trial lies around its event, and ``event_names`` the data set's own key to its codes.
    ``files`` applies to recordings with one of the ``endings``. Where trials have ``unequal_lengths``, a shorter one
    is mirrored at its end.
    """

    dataset: Dataset = Dataset(name="files")
    interval: list[float] | None = None
    event_names: dict[str, str] = Field(default={})
    files: FilesSection | None = None
    endings: list[str] = Field(default=[])
    unequal_lengths: bool = False

    @property
    def signal(self) -> SignalKind:
        return SIGNALS[self.dataset.signal]


@dataclass(frozen=True)
class Description:
    """``notes`` say what the reader assumed or changed, and ``unchecked`` what the trials' source cannot show to the
    controls. ``sha256`` has the checksum of each file that was read."""

    channels: tuple[str, ...]
    sfreq: float
    unit: str
    trial_seconds: float
    reading: Reading = field(default_factory=Reading)
    notes: list[str] = field(default_factory=list)
    unchecked: list[str] = field(default_factory=list)
    sha256: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, trials: Trials) -> "Description":
        return cls(trials.channels, trials.sfreq, trials.unit, trials.data.shape[-1] / trials.sfreq)

    @property
    def signal(self) -> SignalKind:
        return self.reading.signal

    @property
    def phase(self) -> str | None:
        return self.reading.dataset.phase

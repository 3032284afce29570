"""What the networks share as steps."""

from abc import abstractmethod
from functools import partial
from typing import TYPE_CHECKING

from unspoken.core.learner import Model, Setup
from unspoken.core.step import Classifier

if TYPE_CHECKING:
    from torch.nn import Module
else:
    Module = object  # torch takes seconds to import, so only the functions that build a network do that

__all__ = ["Module", "Network"]


class Network(Classifier):
    takes, may_be_network = "signal", True

    @abstractmethod
    def network(self, shape: tuple[int, ...], n_classes: int, sfreq: float) -> Module:
        """Gives logits for examples of this ``shape``, made from windows at ``sfreq``."""

    @property
    def scales_rows(self) -> bool:
        """Whether each row of a plane is standardised alone, as suits a network whose rows share no weights."""
        return False

    def device(self, wanted: str) -> str:
        from unspoken.models.training import choose_device

        return choose_device(wanted)

    def learner(self, setup: Setup) -> Model:
        from unspoken.models.training import NetworkModel

        build = partial(self.network, setup.shape, setup.n_classes, setup.sfreq)
        return NetworkModel(build, setup, scales_rows=self.scales_rows)

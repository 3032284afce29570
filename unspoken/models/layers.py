"""Parts that several networks share."""

import torch
from torch import nn

from unspoken.errors import UnspokenError


class Branches(nn.Module):
    """Run each branch on the same input, and join their flattened outputs."""

    def __init__(self, *branches: nn.Module) -> None:
        super().__init__()
        self.branches = nn.ModuleList(branches)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return torch.cat([branch(x).flatten(1) for branch in self.branches], dim=1)


def as_one_plane() -> nn.Module:
    """(n, a, ...) to (n, 1, a, ...)."""
    return nn.Unflatten(1, (1, -1))


def with_dense(body: nn.Module, shape: tuple[int, ...], n_outputs: int) -> nn.Sequential:
    """``body``, then a dense layer that fits whatever it makes of an input of this ``shape``."""
    try:
        with torch.no_grad():
            n_values = body.eval()(torch.zeros(1, *shape)).numel()
    except RuntimeError as error:
        raise UnspokenError(
            f"The window is too short for this network: it has {shape[-1]} samples. Raise preprocess.window."
        ) from error
    return nn.Sequential(body.train(), nn.Flatten(), nn.Linear(n_values, n_outputs))

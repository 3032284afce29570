"""The one training loop, for any torch network."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from math import ceil, isfinite, prod
from pathlib import Path
from typing import Self

import numpy as np
import torch
from torch import nn

from unspoken.core.examples import Examples, class_weights
from unspoken.core.learner import Curve, EpochModel, Setup, Train
from unspoken.core.parallel import progress
from unspoken.core.trials import Array
from unspoken.errors import UnspokenError

VALUES_AT_ONCE = 2**19  # in a batch outside training; a first layer may make 64 times as many
TIMED_SECONDS = 0.1
FINE_TUNING_RATE = 0.1  # of the training's learning rate

# Each step gets its large tensors fresh from the system. With small pages, that takes as long as the arithmetic.
if Path("/sys/kernel/mm/transparent_hugepage").exists():
    os.environ.setdefault("THP_MEM_ALLOC_ENABLE", "1")


def choose_device(name: str) -> str:
    if name == "auto":
        return "cuda" if torch.cuda.is_available() else "cpu"
    is_there = {"cpu": True, "cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}
    if not is_there[name.partition(":")[0]]:
        raise UnspokenError(f"compute.device is {name}, but torch finds no such device. Set it to auto or cpu.")
    return name


@contextmanager
def _repeatable(seed: int) -> Iterator[None]:
    """Seeded, and on one thread: weights would otherwise change with the number of cores."""
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]), torch.backends.cudnn.flags(enabled=True, deterministic=True):
            torch.manual_seed(seed)
            yield
    except RuntimeError as error:
        is_out_of_main_memory = "allocate memory" in str(error)  # it has no type of its own
        if not isinstance(error, torch.OutOfMemoryError) and not is_out_of_main_memory:
            raise
        raise MemoryError("for the network or its batch") from error
    finally:
        torch.set_num_threads(threads)


class Standardised(nn.Module):
    """A network behind the training examples' mean and spread for each plane, channel or feature, or if it
    ``scales_rows`` for each row of a plane."""

    mean: torch.Tensor
    scale: torch.Tensor

    def __init__(self, network: nn.Module, shape: tuple[int, ...], *, scales_rows: bool) -> None:
        super().__init__()
        self.network = network
        self.convolves_planes = len(shape) == 3 and not scales_rows
        n_axes = 2 if scales_rows else 1
        self.register_buffer("mean", torch.zeros(*shape[:n_axes], *[1] * (len(shape) - n_axes)))
        self.register_buffer("scale", torch.ones_like(self.mean))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        x = (x - self.mean) / self.scale
        # Convolution and pooling of planes run about twice as fast on a CPU in this layout.
        return self.network(x.contiguous(memory_format=torch.channels_last) if self.convolves_planes else x)


class NetworkModel(EpochModel):
    def __init__(self, build: Callable[[], nn.Module], setup: Setup, *, scales_rows: bool = False) -> None:
        self.scales_rows = scales_rows
        self.build, self.shape, self.n_classes = build, setup.shape, setup.n_classes
        self.settings = setup.train or Train()
        self.device = choose_device(setup.device)
        with _repeatable(0):
            self.module = self._fresh_module()

    def _fresh_module(self) -> Standardised:
        module = Standardised(self.build(), self.shape, scales_rows=self.scales_rows).to(self.device)
        for weights in module.parameters():
            if weights.ndim == 4:
                weights.data = weights.data.contiguous(memory_format=torch.channels_last)
        return module

    def _load(self, x: Array) -> torch.Tensor:
        return torch.from_numpy(x).to(self.device).float()

    def _chunks(self, examples: Examples) -> Iterator[torch.Tensor]:
        return map(self._load, examples.blocks(min(max(VALUES_AT_ONCE // prod(self.shape), 1), 256)))

    def _standardise(self, train: Examples) -> None:
        sums, squares = np.zeros((2, self.module.mean.numel()))
        for chunk in self._chunks(train):
            planes = chunk.cpu().double().reshape(len(chunk), len(sums), -1)
            sums += planes.mean(dim=2).sum(dim=0).numpy()
            squares += planes.square().mean(dim=2).sum(dim=0).numpy()
        mean = sums / len(train.rows)
        variance = squares / len(train.rows) - mean**2
        scale = np.sqrt(np.where(variance > 1e-12 * mean**2, variance, 1))  # 1 for a constant, such as a padded mode
        self.module.mean.copy_(torch.from_numpy(mean).reshape(self.module.mean.shape))
        self.module.scale.copy_(torch.from_numpy(scale).reshape(self.module.scale.shape))

    def _adam(self) -> torch.optim.Adam:
        return torch.optim.Adam(self.module.parameters(), weight_decay=self.settings.weight_decay, fused=True)

    def _batches(self, order: Array) -> list[Array]:
        """Even ones of at least two: batch norm cannot train on a single example."""
        return np.array_split(order, max(min(ceil(len(order) / self.settings.batch_size), len(order) // 2), 1))

    def _epoch(self, train: Examples, order: Array, adam: torch.optim.Adam, share: float = 1) -> dict[str, float]:
        """At this ``share`` of the learning rate."""
        self.module.train()
        adam.param_groups[0]["lr"] = float(share * self.settings.learning_rate)
        loss_sum, n_right = torch.zeros(2, device=self.device)  # reading them after each batch would stall a GPU
        # An absent class's weight is never used.
        weights = self._load(np.resize(class_weights(train.y), self.n_classes))
        for batch in self._batches(order):
            logits = self.module(self._load(train.x[train.rows[batch]]))
            targets = torch.from_numpy(train.y[batch]).to(self.device).long()
            loss = nn.functional.cross_entropy(logits, targets, weights, reduction="sum")
            adam.zero_grad()
            # torch's own mean divides by the batch's weights, which would favour the common class in small batches.
            (loss / len(batch)).backward()
            adam.step()
            loss_sum += loss.detach()
            n_right += (logits.argmax(dim=1) == targets).sum()
        return {"loss": float(loss_sum) / len(order), "accuracy": float(n_right) / len(order)}

    def _validate(self, validation: Examples) -> dict[str, float]:
        """Without ``sklearn.metrics``, which would cost each worker a second to import."""
        probabilities = self.predict_proba(validation)
        of_truth = probabilities[np.arange(len(validation.y)), validation.y]
        losses = -class_weights(validation.y)[validation.y] * np.log(np.maximum(of_truth, 1e-15))
        is_right = probabilities.argmax(axis=1) == validation.y
        return {"validation_loss": float(losses.mean()), "validation_accuracy": float(is_right.mean())}

    def fit(self, train: Examples, validation: Examples | None, seed: int) -> Curve:
        settings = self.settings
        rng = np.random.default_rng(seed)
        n_epochs = settings.epochs_for(len(train))
        curve: Curve = []
        best_epoch, best_state = 0, None
        with _repeatable(seed):
            self.module = self._fresh_module()
            self._standardise(train)
            adam = self._adam()
            for epoch in progress(range(n_epochs), "epochs", delay=30, mininterval=5, leave=False):
                share = (1 + np.cos(np.pi * epoch / n_epochs)) / 2 if settings.schedule == "cosine" else 1
                scores = self._epoch(train, rng.permutation(len(train.rows)), adam, share)
                if not isfinite(scores["loss"]):
                    raise UnspokenError(f"Training diverged in epoch {epoch + 1}. Lower train.learning_rate.")
                curve.append({"epoch": epoch + 1, **scores, **(self._validate(validation) if validation else {})})
                if settings.patience and validation:
                    if not epoch or curve[-1]["validation_loss"] < curve[best_epoch]["validation_loss"]:
                        best_epoch, best_state = epoch, self.state()
                    elif epoch - best_epoch >= settings.patience:
                        break
        if best_state:
            self.restore(best_state)
        return curve

    def recentred(self, examples: Examples) -> Self:
        """With the examples' own scaling, at the input and in each batch norm (Li et al. 2018)."""
        model = deepcopy(self)
        model._standardise(examples)
        if len(examples) > 1:
            with _repeatable(0):
                batches = self._batches(np.random.default_rng(0).permutation(examples.rows))
                torch.optim.swa_utils.update_bn((self._load(examples.x[rows]) for rows in batches), model.module)
        return model

    def fine_tune(self, examples: Examples, epochs: int, seed: int) -> None:
        """Go on from the present weights and scaling, in smaller steps so that a few trials cannot undo them."""
        rng = np.random.default_rng(seed)
        with _repeatable(seed):
            adam = self._adam()
            for _ in range(epochs):
                self._epoch(examples, rng.permutation(len(examples.rows)), adam, FINE_TUNING_RATE)

    def seconds_per_example(self, examples: Examples) -> float:
        rows = np.arange(min(self.settings.batch_size, len(examples)))
        adam = self._adam()
        with _repeatable(0):
            self._epoch(examples, rows, adam)  # the first batch also sets torch up
            start = time.perf_counter()
            n_batches = 0
            while not n_batches or time.perf_counter() - start < TIMED_SECONDS:
                self._epoch(examples, rows, adam)
                n_batches += 1
            return (time.perf_counter() - start) / (n_batches * len(rows))

    def predict_proba(self, examples: Examples) -> Array:
        self.module.eval()
        with _repeatable(0), torch.no_grad():
            logits = torch.cat([self.module(chunk).cpu() for chunk in self._chunks(examples)])
        return logits.double().softmax(dim=1).numpy()

    def state(self) -> dict[str, Array]:
        return {name: value.cpu().numpy().copy(order="C") for name, value in self.module.state_dict().items()}

    def restore(self, state: dict[str, Array]) -> None:
        self.module.load_state_dict({name: torch.from_numpy(value) for name, value in state.items()})

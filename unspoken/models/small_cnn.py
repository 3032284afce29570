"""The training step of a small ``Cnn`` on a CPU, where nearly all of torch's time goes on calling its operations.

It works in NumPy on the torch network's own weights. Planes are (depth, height, width, batch): with the batch last,
every operation runs over long stretches of memory however small a plane is. Each layer gives its output, and a function
that takes the output's gradient and gives the input's.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import numpy as np
import torch
from torch import nn

from unspoken.core.arrays import Array
from unspoken.models.training import Standardised, Steps

Backward = Callable[[Array], Array]
Gradients = dict[torch.Tensor | None, Array]
BETAS, EPSILON = (0.9, 0.999), 1e-8  # torch's


def _values(tensor: torch.Tensor | None) -> Array:
    """The same memory."""
    assert tensor is not None
    return tensor.detach().numpy()


def _taps(padded: Array, stride: int) -> Iterator[Array]:
    """What each of a 3x3 kernel's weights is multiplied by."""
    _, height, width, _ = padded.shape
    return (padded[:, i : height - 2 + i : stride, j : width - 2 + j : stride] for i, j in product(range(3), range(3)))


def _convolve(x: Array, layer: nn.Conv2d, gradients: Gradients, *, is_first: bool) -> tuple[Array, Backward]:
    depth, height, width, batch = x.shape
    padded = np.zeros((depth, height + 2, width + 2, batch), x.dtype)
    padded[:, 1:-1, 1:-1] = x
    taps = np.array(list(_taps(padded, layer.stride[0])))
    kernels, columns = _values(layer.weight).transpose(0, 2, 3, 1).reshape(-1, 9 * depth), taps.reshape(9 * depth, -1)
    output = kernels @ columns
    output += _values(layer.bias)[:, None]

    def backward(gradient: Array) -> Array:
        gradient = gradient.reshape(output.shape)
        gradients[layer.weight] = (columns @ gradient.T).reshape(3, 3, depth, -1).transpose(3, 2, 0, 1)
        padded[:] = 0
        if not is_first:
            parts = (kernels.T @ gradient).reshape(taps.shape)
            for tap, part in zip(_taps(padded, layer.stride[0]), parts, strict=True):
                tap += part
        return padded[:, 1:-1, 1:-1]

    return output.reshape(-1, *taps.shape[2:]), backward


def _normalise(x: Array, layer: nn.BatchNorm2d, gradients: Gradients) -> tuple[Array, Backward]:
    """Overwrites ``x``. It takes out the convolution's bias, which therefore has no gradient."""
    centred = x.reshape(len(x), -1)
    n = centred.shape[1]
    ones = np.ones(n, x.dtype)
    mean = centred @ ones / n
    centred -= mean[:, None]
    variance = np.vecdot(centred, centred) / n
    for running, now in ((layer.running_mean, mean), (layer.running_var, variance * n / (n - 1))):
        _values(running)[:] += layer.momentum * (now - _values(running))
    _values(layer.num_batches_tracked)[...] += 1
    shrink = 1 / np.sqrt(variance + layer.eps)
    gain = (shrink * _values(layer.weight))[:, None]
    output = centred * gain
    output += _values(layer.bias)[:, None]

    def backward(gradient: Array) -> Array:
        gradient = gradient.reshape(centred.shape)
        gradients[layer.weight], gradients[layer.bias] = np.vecdot(gradient, centred) * shrink, gradient @ ones
        gradient -= centred * (gradients[layer.weight] * shrink / n)[:, None]
        gradient -= gradients[layer.bias][:, None] / n
        gradient *= gain
        return gradient.reshape(x.shape)

    return output.reshape(x.shape), backward


def _pool(x: Array, axis: int) -> tuple[Array, Backward]:
    """The larger of each two along ``axis``. An odd last one stands alone."""
    if x.shape[axis] % 2:
        output, of_even = _pool(np.concatenate([x, np.full_like(x.take([0], axis), -np.inf)], axis), axis)
        return output, lambda gradient: np.delete(of_even(gradient), -1, axis)
    pairs = x.reshape(np.prod(x.shape[: axis + 1]) // 2, 2, -1)
    is_second = pairs[:, 1] > pairs[:, 0]

    def backward(gradient: Array) -> Array:
        gradient = gradient.reshape(is_second.shape)
        of_second = gradient * is_second
        return np.concatenate([gradient - of_second, of_second], axis=1).reshape(x.shape)

    return np.maximum(pairs[:, 0], pairs[:, 1]).reshape(*x.shape[:axis], -1, *x.shape[axis + 1 :]), backward


def _rectify(x: Array) -> tuple[Array, Backward]:
    return np.maximum(x, 0), lambda gradient: gradient * (x > 0)


def _dense(x: Array, layer: nn.Linear, gradients: Gradients) -> tuple[Array, Backward]:
    weights = _values(layer.weight)
    columns = x.reshape(layer.in_features, -1)

    def backward(gradient: Array) -> Array:
        gradients[layer.weight], gradients[layer.bias] = gradient @ columns.T, gradient.sum(axis=1)
        return (weights.T @ gradient).reshape(x.shape)

    return weights @ columns + _values(layer.bias)[:, None], backward


class SmallCnnSteps(Steps):
    def __init__(self, module: Standardised, weight_decay: float) -> None:
        self.module = module
        self.weight_decay = weight_decay
        self.n_steps = 0
        convolutions = [layer for layer in module.modules() if isinstance(layer, nn.Conv2d)]
        norms = [layer for layer in module.modules() if isinstance(layer, nn.BatchNorm2d)]
        self.blocks = list(zip(convolutions, norms, strict=True))
        (self.dense,) = (layer for layer in module.modules() if isinstance(layer, nn.Linear))
        self.weights = {weights: _values(weights) for weights in module.parameters()}
        self.ends = np.cumsum([values.size for values in self.weights.values()])
        self.moments = np.zeros((2, self.ends[-1]), _values(module.mean).dtype)

    def _forward(self, x: Array, gradients: Gradients) -> tuple[Array, list[Backward]]:
        layers: list[Callable[[Array], tuple[Array, Backward]]] = []
        for number, (convolution, norm) in enumerate(self.blocks, 1):
            layers.append(partial(_convolve, layer=convolution, gradients=gradients, is_first=number == 1))
            layers.append(partial(_normalise, layer=norm, gradients=gradients))
            if number < len(self.blocks):
                layers += [partial(_pool, axis=1), partial(_pool, axis=2)]
            layers.append(_rectify)  # after pooling it is the same, on a quarter of the values
        layers.append(partial(_dense, layer=self.dense, gradients=gradients))
        backwards = []
        for layer in layers:
            x, backward = layer(x)
            backwards.append(backward)
        return x, backwards

    def _adam(self, gradients: Gradients, rate: float) -> None:
        self.n_steps += 1
        gradient = self.weight_decay * np.concatenate(list(self.weights.values()), axis=None)
        for (weights, values), end in zip(self.weights.items(), self.ends, strict=True):
            if weights in gradients:
                gradient[end - values.size : end] += gradients[weights].ravel()
        for moment, beta, now in zip(self.moments, BETAS, (gradient, gradient * gradient), strict=True):
            moment += (1 - beta) * (now - moment)
        mean, square = (moment / (1 - beta**self.n_steps) for moment, beta in zip(self.moments, BETAS, strict=True))
        change = rate * mean / (np.sqrt(square) + EPSILON)
        for values, end in zip(self.weights.values(), self.ends, strict=True):
            values -= change[end - values.size : end].reshape(values.shape)

    @np.errstate(all="ignore")  # the training loop reports a loss that is not finite
    def step(self, x: Array, y: Array, weights: Array, rate: float) -> tuple[float, int]:
        gradients: Gradients = {}
        x = (x.astype(self.moments.dtype, copy=False) - _values(self.module.mean)) / _values(self.module.scale)
        logits, backwards = self._forward(x.transpose(1, 2, 3, 0), gradients)
        truth = (y, np.arange(len(y)))
        logits -= logits.max(axis=0)
        logits -= np.log(np.exp(logits).sum(axis=0))
        gradient = np.exp(logits)
        gradient[truth] -= 1
        gradient *= weights[y] / len(y)
        for backward in reversed(backwards):
            gradient = backward(gradient)
        self._adam(gradients, rate)
        return -float(weights[y] @ logits[truth]), int((logits.argmax(axis=0) == y).sum())

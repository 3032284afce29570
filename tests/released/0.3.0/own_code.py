"""A study's own feature and model, as the decoder `own-code` names them."""

import numpy as np
from sklearn.linear_model import RidgeClassifier


def spectrum(x, sfreq):
    return np.log1p(np.abs(np.fft.rfft(x))[..., [10, 17, 25]])


def ridge(shape, n_classes, sfreq):
    return RidgeClassifier()

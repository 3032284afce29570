"""The table of steps: importing one here is what makes its name known.

No stage's hash covers this file, so a new method re-runs nothing. A stage's hash covers the steps that it runs.
"""

# ruff: noqa: F401

from typing import Any

from unspoken.core.plugins import is_plugin
from unspoken.core.step import Step
from unspoken.decompose.empirical import Emd, Ewt
from unspoken.decompose.fast_emd import Mfaemd
from unspoken.decompose.hankel_dmd import Dmd
from unspoken.decompose.multivariate_emd import Memd
from unspoken.decompose.wavelets import Dwt, Wpd
from unspoken.features.bandpower import Bandpower, Logvariance
from unspoken.features.bands import Bands
from unspoken.features.cepstra import Cepstra
from unspoken.features.covariance import Covariance
from unspoken.features.envelopes import Envelopes
from unspoken.features.filterbank import Filterbank
from unspoken.features.hankel import Hankel
from unspoken.features.high import High
from unspoken.features.hilbert import Hilbert
from unspoken.features.kernels import Kernels
from unspoken.features.own_feature import OwnFeature
from unspoken.features.persistence import Persistence
from unspoken.features.samples import Denoise, Signal
from unspoken.features.statistics import Energy, Entropy, Moments
from unspoken.features.views import Views
from unspoken.features.waveform import Slow, Waveform
from unspoken.features.xdawn import Xdawn
from unspoken.models.balance import Balance
from unspoken.models.cnn import Cnn
from unspoken.models.convnets import C2cm, Deepconvnet, Eegnet, Shallowconvnet
from unspoken.models.dictionary import Dictionary
from unspoken.models.fusion import Fusion
from unspoken.models.knn import Knn
from unspoken.models.lda import Lda
from unspoken.models.logistic import Logistic
from unspoken.models.matrix_cnn import Convlstm, Matrixcnn
from unspoken.models.mrfcnn import Mrfcnn
from unspoken.models.own_model import OwnModel
from unspoken.models.som import Som
from unspoken.models.svm import Svm
from unspoken.models.tangent import Tangent
from unspoken.models.tcn import Tcn
from unspoken.preprocess.csp import Csp
from unspoken.preprocess.ica import Ica
from unspoken.preprocess.whiten import Whiten

STEPS: dict[str, type[Step]] = {
    each.name: each
    for each in list(globals().values())
    if isinstance(each, type) and issubclass(each, Step) and hasattr(each, "name")
}
SLOTS = ("spatial", "modes", "features", "model")
# Those that a recipe's row can name.
METHODS = {name: step for name, step in STEPS.items() if step.slot in SLOTS and step is not Views}
OWN: dict[str, type[Step]] = {"features": OwnFeature, "model": OwnModel}


def step_from_json(saved: dict[str, Any]) -> Step:
    method, options = saved["method"], saved["options"]
    if is_plugin(method):
        return OWN[saved["slot"]].model_validate({"function": method, "arguments": options})
    if method == Views.name:
        options = options | {"branches": tuple(map(step_from_json, options["branches"]))}
    return STEPS[method].model_validate(options)

"""A decoder on disk: JSON and safetensors, so that opening one runs no code."""

from pathlib import Path

from safetensors.numpy import load_file, save

from unspoken.chain import Decoder
from unspoken.errors import UnspokenError
from unspoken.models.build import build_model
from unspoken.settings.plans import Chain
from unspoken.store import atomic, read_json, sha256, write_json

DESCRIPTION, WEIGHTS = "decoder.json", "weights.safetensors"


def save_decoder(folder: Path, decoder: Decoder) -> None:
    with atomic(folder / WEIGHTS) as partial:
        partial.write_bytes(save(decoder.model.state()))
    description = {
        "chain": decoder.chain.model_dump(),
        "classes": decoder.classes,
        "channels": decoder.channels,
        "sfreq": decoder.sfreq,
        "feature_shape": decoder.feature_shape,
        "weights_sha256": sha256(folder / WEIGHTS),
    }
    write_json(folder / DESCRIPTION, description)


def load_decoder(folder: Path) -> Decoder:
    saved = read_json(folder / DESCRIPTION)
    try:
        if sha256(folder / WEIGHTS) != saved["weights_sha256"]:
            raise ValueError(f"{WEIGHTS} fails its checksum")
        chain, shape = Chain.model_validate(saved["chain"]), tuple(saved["feature_shape"])
        model = build_model(chain.learner, shape, len(saved["classes"]), chain.preprocess.rate_for(saved["sfreq"]))
        model.restore(load_file(folder / WEIGHTS))
        return Decoder(chain, saved["classes"], tuple(saved["channels"]), saved["sfreq"], shape, model)
    except (OSError, KeyError, ValueError, RuntimeError) as error:
        raise UnspokenError(f"{folder} is a damaged decoder ({error}). Copy or train it again.") from error

"""A decoder on disk: JSON and safetensors, so that opening one runs no code. docs/files.md gives the layout."""

import json
from pathlib import Path
from typing import Any

from safetensors import SafetensorError
from safetensors.numpy import load_file, save

from unspoken.core.files import atomic, sha256, sha256_of_values, write_json
from unspoken.core.plugins import load_plugin
from unspoken.errors import UnspokenError
from unspoken.recipe.calibration import Calibration
from unspoken.recipe.decoder import Decoder
from unspoken.recipe.fitted_steps import within
from unspoken.recipe.migrate import migrated
from unspoken.recipe.predictor import Blend
from unspoken.recipe.provenance import HeldOut, Training
from unspoken.recipe.recipe import Recipe

DESCRIPTION, WEIGHTS, SCORE = "decoder.json", "weights.safetensors", "score.json"
BUNDLE_VERSION = 3  # see migrate.py; version 1 also has no `training`, no checksum of its description, and no score


def _write(path: Path, content: dict[str, Any]) -> None:
    content = json.loads(json.dumps(content | {"weights_sha256": sha256(path.with_name(WEIGHTS))}))
    write_json(path, content | {"sha256": sha256_of_values(content)}, BUNDLE_VERSION)


def _read(path: Path) -> dict[str, Any]:
    content = dict(json.loads(path.read_text(encoding="utf-8-sig")))
    if (version := content.pop("format_version")) > BUNDLE_VERSION:
        raise UnspokenError(
            f"{path.parent} is a decoder of format version {version}, from a newer release; this one reads up to "
            f"{BUNDLE_VERSION}. Upgrade unspoken."
        )
    if version > 1 and content.pop("sha256") != sha256_of_values(content):
        raise ValueError(f"{path.name} fails its checksum")
    return content


def save_decoder(folder: Path, decoder: Decoder) -> None:
    models = enumerate(
        [decoder.fitted_steps, *decoder.personal.values(), *([decoder.blend.fitted_steps] if decoder.blend else [])]
    )
    weights = {
        f"{number}/{name}": values for number, fitted_steps in models for name, values in fitted_steps.state().items()
    }
    with atomic(folder / WEIGHTS) as partial:
        partial.write_bytes(save(weights))
    description = {
        "recipe": decoder.recipe.to_json(),
        "classes": decoder.classes,
        "channels": decoder.channels,
        "sfreq": decoder.sfreq,
        "shapes": decoder.fitted_steps.shapes,
        "personal": list(decoder.personal),
        "calibrations": {name: own.model_dump() for name, own in decoder.calibrations.items()},
        "blend": decoder.blend and decoder.blend.weights,
        "training": decoder.training.model_dump(),
    }
    _write(folder / DESCRIPTION, description)
    if decoder.score:
        save_score(folder, decoder.score)


def save_score(folder: Path, score: HeldOut) -> None:
    _write(folder / SCORE, {"score": score.model_dump()})


def _load_score(folder: Path, weights_sha256: str) -> HeldOut | None:
    """`dvc repro train` leaves the score of an earlier decoder behind, which says nothing of this one."""
    saved = _read(folder / SCORE) if (folder / SCORE).exists() else {}
    return HeldOut.model_validate(saved["score"]) if saved.get("weights_sha256") == weights_sha256 else None


def load_decoder(folder: Path, *, allow_code: bool = False) -> Decoder:
    """``allow_code`` lets a decoder import the ``module:function`` that its study named."""
    folder = folder.parent if folder.name in (DESCRIPTION, WEIGHTS, SCORE) else folder
    if not any((folder / name).exists() for name in (DESCRIPTION, WEIGHTS)):
        raise UnspokenError(
            f"{folder} is not a decoder: it has no {DESCRIPTION}. Name the folder models/decoder that `dvc repro` "
            "writes, unpacked if it came as an archive."
        )
    try:
        saved = _read(folder / DESCRIPTION)
        if sha256(folder / WEIGHTS) != saved["weights_sha256"]:
            raise ValueError(f"{WEIGHTS} fails its checksum")
        weights = load_file(folder / WEIGHTS)
        if "chain" in saved:
            saved, weights = migrated(saved, weights)
        recipe = Recipe.from_json(saved["recipe"])
        if recipe.plugins and not allow_code:
            raise UnspokenError(
                f"{folder} runs its study's own code: {', '.join(recipe.plugins)}. If you trust that, pass "
                "--allow-code (in Python, allow_code=True) in the folder that holds it."
            )
        for name in recipe.plugins:
            load_plugin(name)
        classes, shapes = saved["classes"], {name: tuple(shape) for name, shape in saved["shapes"].items()}
        fitted_steps, *others = (
            recipe.fresh_steps(len(classes)).restore(
                within(weights, number), shapes, recipe.preprocess.rate_for(saved["sfreq"])
            )
            for number in range(1 + len(saved["personal"]) + bool(saved.get("blend")))
        )
        blend = Blend(others.pop(), tuple(saved["blend"])) if saved.get("blend") else None
        return Decoder(
            recipe,
            classes,
            tuple(saved["channels"]),
            saved["sfreq"],
            fitted_steps,
            dict(zip(saved["personal"], others, strict=True)),
            Training.model_validate(saved.get("training", {})),
            _load_score(folder, saved["weights_sha256"]),
            {name: Calibration.model_validate(own) for name, own in saved.get("calibrations", {}).items()},
            blend,
        )
    except UnspokenError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError, SafetensorError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error).partition("\n")[0]
        raise UnspokenError(f"{folder} is a damaged decoder ({cause}). Copy or train it again.") from error

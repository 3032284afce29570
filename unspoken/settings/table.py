"""Every section of params.yaml, by name."""

from unspoken.settings.base import Section
from unspoken.settings.methods import METHODS
from unspoken.settings.sections import (
    Balance,
    Bids,
    Compare,
    Compute,
    Dataset,
    Evaluate,
    Eyes,
    Files,
    Ica,
    Images,
    Moabb,
    PreprocessSection,
    Simulated,
    Train,
)

SECTIONS: dict[str, type[Section]] = {
    "dataset": Dataset,
    "files": Files,
    "bids": Bids,
    "moabb": Moabb,
    "simulated": Simulated,
    "preprocess": PreprocessSection,
    "eyes": Eyes,
    "balance": Balance,
    "ica": Ica,
    "images": Images,
    "train": Train,
    "evaluate": Evaluate,
    "compare": Compare,
    "compute": Compute,
    **{name: method.options for name, method in METHODS.items() if method.options},
}

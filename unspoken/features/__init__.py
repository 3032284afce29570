"""Features: arrays in, arrays out."""

from unspoken.features.hilbert import hilbert_spectrum

__all__ = ["hilbert_spectrum"]

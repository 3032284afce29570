"""The table of methods, and each one's section of params.yaml."""

from collections.abc import Callable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from unspoken.settings.base import Count, Listed, Positive, Rising, Section


class Dmd(Section):
    delays: Annotated[int, Field(ge=2)] = 35
    rank: Count = 12
    dynamics: Literal["projected", "exponential"] = "projected"
    stack: bool = False

    @model_validator(mode="after")
    def _rank_fits(self) -> Self:
        if self.rank > self.delays and not self.stack:
            raise ValueError(f"rank ({self.rank}) cannot exceed delays ({self.delays})")
        return self


class Emd(Section):
    n_modes: Annotated[int, Field(ge=2)] = 6
    sifts: Count | None = None


class Ewt(Section):
    n_modes: Annotated[int, Field(ge=2)] = 6
    boundaries: Literal["scalespace", "maxima"] = "scalespace"


class Hilbert(Section):
    channels: Literal["separate", "mean"] = "mean"
    fmax: Positive | None = None
    n_frequencies: Count = 40
    n_times: Count = 4
    image: Annotated[list[Count], Field(min_length=2, max_length=2), Listed] | None = None

    @model_validator(mode="after")
    def _one_picture(self) -> Self:
        if self.image and self.channels != "mean":
            raise ValueError("an RGB image shows one spectrum, so image needs channels: mean")
        return self


class Bandpower(Section):
    edges: Annotated[list[Annotated[float, Field(ge=0)]], Field(min_length=2), Rising, Listed] = Field(
        default=[2.0, 4.0, 8.0, 12.0, 16.0, 20.0, 24.0, 30.0, 40.0]
    )


class Cnn(Section):
    filters: Annotated[list[Count], Field(min_length=1), Listed] = Field(default=[8, 16, 32, 64, 128, 256])
    stride: Count = 1


class Lda(Section):
    shrinkage: Annotated[float, Field(gt=0, le=1)] | Literal["ledoit-wolf"] = "ledoit-wolf"


@dataclass(frozen=True)
class Method:
    """``code`` is imported only when used, so a stage neither loads nor depends on the other methods.

    A decomposition or feature is called as ``code(x, sfreq, **options)``; a model as
    ``code(shape, n_classes, **options)``. ``prose`` is formatted with the options for the methods paragraph.
    """

    step: Literal["modes", "features", "model"]
    code: str
    options: type[Section]
    takes: str
    gives: str
    prose: str
    citation: str | None = None
    frees_gil: bool = True

    def load(self) -> Callable[..., Any]:
        return resolve_name(self.code)


METHODS = {
    "dmd": Method(
        "modes",
        "unspoken.decompose.hankel_dmd:dmd",
        Dmd,
        takes="signal",
        gives="modes",
        prose="Hankel dynamic mode decomposition ({delays} delays, rank {rank}, {dynamics} dynamics)",
        citation="akah2023",
    ),
    "emd": Method(
        "modes",
        "unspoken.decompose.empirical:emd",
        Emd,
        takes="signal",
        gives="modes",
        prose="empirical mode decomposition ({n_modes} modes)",
        citation="huang1998",
        frees_gil=False,
    ),
    "ewt": Method(
        "modes",
        "unspoken.decompose.empirical:ewt",
        Ewt,
        takes="signal",
        gives="modes",
        prose="the empirical wavelet transform ({n_modes} modes, {boundaries} boundaries)",
        citation="gilles2013",
        frees_gil=False,
    ),
    "hilbert": Method(
        "features",
        "unspoken.features.hilbert:hilbert_features",
        Hilbert,
        takes="modes",
        gives="planes",
        prose="log-scaled Hilbert spectra of {n_frequencies} frequencies by {n_times} times",
        citation="huang1998",
    ),
    "bandpower": Method(
        "features",
        "unspoken.features.bandpower:log_band_power",
        Bandpower,
        takes="signal",
        gives="vectors",
        prose="each channel's log power in the bands between {edges} Hz",
    ),
    "cnn": Method(
        "model",
        "unspoken.models.cnn:block_cnn",
        Cnn,
        takes="planes",
        gives="network",
        prose="a convolutional network (blocks of {filters} filters)",
        citation="akah2023",
    ),
    "lda": Method(
        "model",
        "unspoken.models.linear:Lda",
        Lda,
        takes="vectors",
        gives="classifier",
        prose="linear discriminant analysis (shrinkage: {shrinkage})",
    ),
}

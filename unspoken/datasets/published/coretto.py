"""Pressel Coretto, Gareis & Rufiner 2017: five vowels and six Spanish command words."""

import hashlib
import io
import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat

from unspoken.core.trials import Array, Trials, trial_table
from unspoken.datasets.formats.amplitude import is_known
from unspoken.datasets.published.download import Download, download_all, read_packed
from unspoken.datasets.settings import FetchPlan
from unspoken.datasets.source import Source, choose_subjects, crop, epoch_margins, visible_files
from unspoken.errors import UnspokenError

URL = "https://zenodo.org/records/19502780/files"
CHANNELS = ("F3", "F4", "C3", "C4", "P3", "P4")
SFREQ, N_TIMES = 1024.0, 4096
N_COLUMNS = len(CHANNELS) * N_TIMES + 3
MODALITIES = {"imagined": 1, "spoken": 2}
BLINK = 2
VOWELS = ("a", "e", "i", "o", "u")
WORDS = ("up", "down", "forward", "backward", "right", "left")
LABELS = VOWELS + WORDS  # in the order of the stimulus codes 1-11
SPANISH = ("arriba", "abajo", "adelante", "atrás", "derecha", "izquierda")
CLASS_GROUPS = {"words": WORDS, "vowels": VOWELS} | {es: (en,) for es, en in zip(SPANISH, WORDS, strict=True)}
# Of the .mat files; those of the archives are not published.
SHA256 = {
    "S01": "da7f5ca9dddb1118ad607a3c6c6b48d8e9a4c8fa97e7d7bbfb474969be35ba31",
    "S02": "7be9ea585ead6c25092954574d92794bcd737cae542266c6abfac679321b13ad",
    "S03": "28063f87cd3a1fd162ac264e5a54ae42712cd251d088eb06feabb3dfb20d02ab",
    "S04": "1000c1800b4194769fc5edf1bdcd2f0b43d303bacb2406748b7f0a68959e6d65",
    "S05": "dcfb3ade75d4735137cd375dcec6acaa1da05f94c87bb2734e36754ad4163378",
    "S06": "be1b0eeb23290bf673047b8f3955e270ece5f2b627a339b6e308870862953b6b",
    "S07": "60ca0bb16b6376c60cc19dd6611c18d5514735eff579f4842c047bc0ac52cbcf",
    "S08": "833cf7046c8de55ea98e52fa9a126186344655dd4a77c42a2eec8e7577157b98",
    "S09": "16fdc21d3930a4aff9fefb57ae78d38e757b2114530706b9ca43c0706ea65865",
    "S10": "5dbdec8015aeb897bdaac049a1016e22417974d21db62ab445bdeeac52c82642",
    "S11": "f647e6c4c76f77e72dfbc1d44377182850b775090b2b21a8e797117e9fcc15a5",
    "S12": "e6f315323aa2e7b6a09e4bcfa7c554de9836acc7f8fe5b0d631ead9346f9b6a6",
    "S13": "a63e05e080230dae58c5ad0ba11a231742aabc1ec0420a5c07b829aeebafd354",
    "S14": "2cc1646393319d590acb735bb188da7ac6e0382739a36646f74b7dfc974c13ec",
    "S15": "cbf08bd7cc88df74621390a932181982d2f6969da336d83a2b6bca3b7b51cd52",
}


def download(folder: Path, plan: FetchPlan) -> None:
    subjects = choose_subjects(SHA256, plan.dataset.subjects, "coretto")
    unpacked = {_subject(path) for path in visible_files(folder) if path.suffix == ".mat"}
    url = plan.dataset.mirror or URL
    download_all(
        [
            Download(f"{url.rstrip('/')}/{name}.zip", folder / f"{name}.zip", partial(_check_sum, name))
            for name in subjects
            if name not in unpacked
        ]
    )


def _check_sum(subject: str, archive: Path) -> None:
    found = hashlib.sha256(read_packed(archive, ".mat", is_zip=True)).hexdigest()
    if found != SHA256[subject]:
        raise UnspokenError(f"its .mat file has the SHA-256 {found}, not the published {SHA256[subject]}")


def _subject(path: Path) -> str | None:
    name = re.fullmatch(r"(?:s|sub-)(\d+)(?:_eeg\.mat|\.zip)", path.name, re.IGNORECASE)
    return f"S{int(name[1]):02d}" if name else None


def find(root: Path, plan: FetchPlan) -> list[Source]:
    # A file that has been unpacked comes last, and so replaces its archive.
    paths = sorted(visible_files(root), key=lambda path: path.suffix.lower() == ".mat")
    files = {subject: path for path in paths if (subject := _subject(path))}
    if not files:
        raise UnspokenError(
            f"{root} holds no Coretto files (S01_EEG.mat, sub-01_eeg.mat or S01.zip). Check dataset.path."
        )
    phase = plan.dataset.phase or "imagined"
    return [Source(name, [files[name]], phase) for name in choose_subjects(files, plan.dataset.subjects, root)]


def _load_matrix(path: Path, n_labels: int) -> Array:
    content = read_packed(path, ".mat")
    try:
        matrix = loadmat(io.BytesIO(content), variable_names=["EEG"]).get("EEG")
    except Exception as error:  # SciPy has no one error for a damaged file
        raise UnspokenError(
            f"{path} is not a whole MATLAB file of version 7 or older ({error}). Download it again."
        ) from error
    if matrix is None or matrix.dtype.kind not in "fiu" or matrix.ndim != 2:
        raise UnspokenError(f"{path} has no matrix named EEG, as a Coretto file has. Check dataset.name.")
    if matrix.shape[1] != N_COLUMNS:
        raise UnspokenError(
            f"{path} has {matrix.shape[1]:,} columns; a Coretto file has {N_COLUMNS:,} "
            '(6 x 4,096 samples and 3 labels). For another layout, set dataset.name to "files" '
            "(docs/own-data.md)."
        )
    for column, meaning, highest in ((-3, "modality", 2), (-2, "stimulus", n_labels), (-1, "artefact", 2)):
        wrong = np.flatnonzero(~np.isin(matrix[:, column], range(1, highest + 1)))
        if len(wrong):
            raise UnspokenError(
                f"{path} has the {meaning} code {matrix[wrong[0], column]:g} in row {wrong[0] + 1}; "
                f"Coretto's run from 1 to {highest}. Use the files as they were published."
            )
    return matrix


def read(source: Source, plan: FetchPlan, names: tuple[str, ...] = LABELS) -> Trials:
    """``names`` are those of the stimulus codes. One beyond Coretto's own belongs to the run that it lies in."""
    matrix = _load_matrix(source.files[0], len(names))
    rows = np.flatnonzero(matrix[:, -3] == MODALITIES[source.phase or "imagined"])
    labels = np.array(names)[matrix[rows, -2].astype(int) - 1]
    blocks = pd.Series(np.where(np.isin(labels, VOWELS), "vowels", "words")).where(np.isin(labels, LABELS))
    table = trial_table(
        source.subject,
        labels,
        block=blocks.ffill().bfill().to_numpy(),
        order=rows,
        marked=matrix[rows, -1] == BLINK,
    )
    samples = matrix[rows, :-3].reshape(len(rows), len(CHANNELS), N_TIMES)
    data = np.where(is_known(samples), samples, np.nan).astype(np.float32, copy=False)
    extras = epoch_margins(data, SFREQ, plan.dataset.interval, plan.margin)
    return Trials(crop(data, SFREQ, plan.dataset.interval, source.files[0]), table, SFREQ, CHANNELS, extras=extras)

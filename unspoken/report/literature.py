"""What the papers are, and what they report."""

import pandas as pd

from unspoken.core import papers

# Of the data sets.
CITATIONS = {
    "coretto2017": papers.CORETTO,
    "wellington2019": papers.WELLINGTON,
    "kalunga2016": papers.KALUNGA,
    "kho2026": papers.KHO,
    "zhao2015": papers.ZHAO,
}

AT_RANDOM = "Images held out at random; the counts imply four from each trial"
# Source, task, accuracy, chance, split.
PUBLISHED = {
    "coretto": [
        ("Pressel Coretto et al. 2017, as quoted by Akah", "6 words", 0.1746, 1 / 6, "Not given there"),
        ("Akah 2023", "6 words", 0.7199, 1 / 6, AT_RANDOM),
        ("Akah 2023", "right, left", 0.7090, 1 / 2, AT_RANDOM),
        ("Akah 2023", "down, up", 0.6898, 1 / 2, AT_RANDOM),
        ("Akah 2023", "backward, forward", 0.7001, 1 / 2, AT_RANDOM),
        ("Mahapatra & Bhuyan 2022", "11 classes", 0.965, 1 / 11, "Five folds, no grouping stated"),
    ],
    "karaone": [
        (
            "Rusnac & Grigore 2022, CNN",
            "11 classes",
            0.37,
            1 / 11,
            "Half of each trial's windows on each side",
        ),
        ("Rusnac 2022, ConvLSTM", "11 classes", 0.43, 1 / 11, "Not stated"),
        ("Unreviewed report, one subject", "11 classes", 0.133, 1 / 11, "Whole trials"),
    ],
    "somach": [
        ("Kho 2026, study A (muscle)", "6 classes", 0.518, 1 / 6, "Five folds over the study's blocks"),
        ("Kho 2026, study B (muscle)", "6 classes", 0.489, 1 / 6, "Five folds over the study's blocks"),
    ],
    "feis": [
        ("Unreviewed reports, lowest", "16 phonemes", 0.056, 1 / 16, "Whole trials"),
        ("Unreviewed reports, highest", "16 phonemes", 0.068, 1 / 16, "Whole trials"),
    ],
}
PUBLISHED_BY = {"coretto": [papers.AKAH, papers.MAHAPATRA], "karaone": [papers.RUSNAC, papers.RUSNAC_THESIS]}

# Akah 2023, Table 3.
AKAH_MSE = pd.DataFrame(
    {
        "dmd": [3.2383e-4, 1.6247e-4, 2.9383e-4],
        "emd": [0.0379, 0.0469, 0.0535],
        "ewt": [0.0654, 0.0921, 0.0922],
    },
    index=[50, 150, 200],
)

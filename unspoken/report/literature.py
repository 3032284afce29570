"""What the papers are, and what they report."""

import pandas as pd

CITATIONS = {
    "akah2023": "Akah, P. C. (2023). Imagined speech EEG-based BCI using dynamic mode decomposition. "
    "MTech thesis, Indian Institute of Technology Indore.",
    "coretto2017": "Pressel Coretto, G. A., Gareis, I. E. & Rufiner, H. L. (2017). Open access database of "
    "EEG signals recorded during imagined speech. doi:10.1117/12.2255697",
    "wellington2019": "Wellington, S. & Clayton, J. (2019). Fourteen-channel EEG with Imagined Speech "
    "(FEIS) dataset. doi:10.5281/zenodo.3369178",
    "kalunga2016": "Kalunga, E., Chevallier, S., Barthélemy, Q. et al. (2016). Online SSVEP-based BCI using "
    "Riemannian geometry. doi:10.1016/j.neucom.2016.01.007",
    "zhao2015": "Zhao, S. & Rudzicz, F. (2015). Classifying phonological categories in imagined and "
    "articulated speech. ICASSP 2015.",
    "rusnac2022": "Rusnac, A.-L. & Grigore, O. (2022). CNN architectures and feature extraction methods for "
    "EEG imaginary speech recognition. Sensors 22, 4679. doi:10.3390/s22134679",
    "park2023": "Park & Lee (2023). Multiclass classification of imagined speech EEG using noise-assisted "
    "multivariate empirical mode decomposition and multireceptive field convolutional neural network.",
    "dash2022": "Dash, S., Tripathy, R. K., Panda, G. & Pachori, R. B. (2022). Automated recognition of imagined "
    "commands from EEG signals using multivariate fast and adaptive empirical mode decomposition based method. "
    "IEEE Sensors Letters 6(2).",
    "lawhern2018": "Lawhern, V. J. et al. (2018). EEGNet: a compact convolutional neural network for EEG-based "
    "brain-computer interfaces. Journal of Neural Engineering 15, 056013.",
    "schirrmeister2017": "Schirrmeister, R. T. et al. (2017). Deep learning with convolutional neural networks "
    "for EEG decoding and visualization. Human Brain Mapping 38, 5391–5420.",
    "sakhavi2018": "Sakhavi, S., Guan, C. & Yan, S. (2018). Learning temporal information for brain-computer "
    "interface using convolutional neural networks. IEEE Trans. Neural Networks and Learning Systems 29, 5619–5629.",
    "rusnac2022thesis": "Rusnac, A.-L. (2022). Imaginary speech recognition by EEG signal analysis. PhD thesis, "
    "Universitatea Politehnica din București.",
    "huang1998": "Huang, N. E. et al. (1998). The empirical mode decomposition and the Hilbert spectrum for "
    "nonlinear and non-stationary time series analysis. Proceedings of the Royal Society A 454, 903–995.",
    "gilles2013": "Gilles, J. (2013). Empirical wavelet transform. IEEE Transactions on Signal Processing "
    "61(16), 3999–4010.",
    "mahapatra2022": "Mahapatra, N. C. & Bhuyan, P. (2022). Multiclass classification of imagined speech "
    "vowels and words of electroencephalography signals using deep learning.",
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
    "feis": [
        ("Unreviewed reports, lowest", "16 phonemes", 0.056, 1 / 16, "Whole trials"),
        ("Unreviewed reports, highest", "16 phonemes", 0.068, 1 / 16, "Whole trials"),
    ],
}
PUBLISHED_BY = {"coretto": ["akah2023", "mahapatra2022"], "karaone": ["rusnac2022", "rusnac2022thesis"]}

# Akah 2023, Table 3.
THESIS_MSE = pd.DataFrame(
    {
        "dmd": [3.2383e-4, 1.6247e-4, 2.9383e-4],
        "emd": [0.0379, 0.0469, 0.0535],
        "ewt": [0.0654, 0.0921, 0.0922],
    },
    index=[50, 150, 200],
)

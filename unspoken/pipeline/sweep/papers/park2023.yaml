# Park, H.-j. & Lee, B. (2023), Frontiers in Human Neuroscience 17, doi:10.3389/fnhum.2023.1186594.
title: Park & Lee 2023
params: false
datasets:
  Coretto's vowels: {dataset.name: coretto, dataset.classes: vowels}
settings: {recipe: namemd-mrfcnn, evaluate.protocol: within_subject}
paper_split: {}  # it holds out whole trials, as ours does

tables:
  Table 1, classifiers and decompositions:
    variants:
      namemd-mrfcnn: {published: 73.09}
      wpd-mrfcnn:
      shallow: {mrfcnn.filters: [8]}
      linear SVM: {recipes.namemd-mrfcnn.model: svm, svm.kernel: linear}
      RBF SVM: {recipes.namemd-mrfcnn.model: svm}
      LDA: {recipes.namemd-mrfcnn.model: lda}
      kNN: {recipes.namemd-mrfcnn.model: knn}
  Table 2, branches:
    variants:
      all four: {published: 73.09}
      kernel of 20: {mrfcnn.kernels: [20]}
      kernel of 40: {mrfcnn.kernels: [40]}
      kernel of 60: {mrfcnn.kernels: [60]}
      kernel of 80: {mrfcnn.kernels: [80]}
  Table 3, networks:
    variants: [namemd-mrfcnn, eegnet, deepconvnet, shallowconvnet, c2cm]
  Table 4, each IMF alone:
    variants:
      IMF 2: {memd.imfs: [2, 2]}
      IMF 3: {memd.imfs: [3, 3]}
      IMF 4: {memd.imfs: [4, 4]}
      IMF 5: {memd.imfs: [5, 5]}
      IMF 6: {memd.imfs: [6, 6]}
      IMF 7: {memd.imfs: [7, 7]}
      IMF 8: {memd.imfs: [8, 8]}
      IMF 9: {memd.imfs: [9, 9]}

sizes:
  laptop:
    settings: {dataset.subjects: [1, 2, 3]}
    minutes_a_run: 1.4
    signal_seconds: 11000
    least_seconds_a_run: 22
    departures:
      - The size laptop takes 3 of Coretto's subjects, five folds in place of ten times ten, and 6 epochs in place of 2,000 iterations.
  paper:
    settings: {evaluate.folds: 10, evaluate.repeats: 10, train.epochs: 50, train.schedule: constant}
    minutes_a_run: 500
    signal_seconds: 57000
    departures:
      - On Coretto's vowels, 50 epochs are about the paper's 2,000 iterations.

departures:
  - The paper's recordings, of five Korean vowels and rest, are not public. Coretto's five Spanish vowels stand for them.
  - We have only the headline figure of the paper, which is for six classes. Its tables were not available to us as text.
  - MEMD takes seeded random directions, since Hammersley's points crowd into a few dimensions when there are many channels.
  - The paper gives no values for the noise. We add two channels at 0.3 of the signal, the same in every window.
  - Windows yield different numbers of IMFs, so the number is fixed and padded with zeros.
  - The statistics of wavelet packets are of the rebuilt sub-bands, which add up to the signal as the IMFs do.
  - The text gives only the smallest kernel. We take 20, 40, 60 and 80, with 8 and 16 filters, on standardised features.
  - A notch filter takes the place of the band-stop, and trials are rejected by unspoken's own rule.

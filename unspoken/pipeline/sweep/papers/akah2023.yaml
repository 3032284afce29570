# Akah, P. C. (2023), Imagined speech EEG-based BCI using dynamic mode decomposition. MTech thesis, IIT Indore.
title: Akah 2023
params: false
datasets:
  Coretto: {dataset.name: coretto}
settings: {recipe: dmd-cnn-paper}
known_signals: Table 3, known signals
example: {}

tables:
  Table 4, tasks:
    paper_split: &images {evaluate.protocol: windows, evaluate.folds: 3}
    variants:
      right, left: {dataset.classes: [right, left], published: 70.90}
      down, up: {dataset.classes: [down, up], published: 68.98}
      backward, forward: {dataset.classes: [backward, forward], published: 70.01}
      all classes: {published: 71.99}
  Table 6, methods:
    paper_split: *images
    variants:
      wavelet-svm: {published: 17.46}
      deepconvnet: {published: 19.81}
      mfaemd-dictionary: {published: 60.72}
      dmd-cnn-paper: {published: 70.47}
  Bands:
    paper_split: *images
    variants:
      delta: {preprocess: {highpass: 2, lowpass: 4}}
      theta: {preprocess: {highpass: 4, lowpass: 8}}
      alpha: {preprocess: {highpass: 8, lowpass: 13}}
      beta: {preprocess: {highpass: 13, lowpass: 30}}
      gamma: {preprocess: {highpass: 30, lowpass: 40}}
      alpha and beta: {preprocess: {highpass: 8, lowpass: 30}}
  Subject-dependent models:
    variants:
      one model for all: {evaluate.protocol: pooled}
      a model for each subject: {evaluate.protocol: within_subject}
      new subjects: {evaluate.protocol: cross_subject}

sizes:
  laptop:
    settings: {dataset.subjects: [1, 2, 3, 4, 5], hilbert.image: [82, 110], recipes.dmd-cnn-paper.defaults.train.epochs: 10}
    minutes_a_run: 2.6
    signal_seconds: 23000
    least_seconds_a_run: 14
    departures:
      - The size laptop takes 5 of Coretto's 15 subjects, images of 82 x 110 in place of 656 x 875, and 10 epochs in place of 40.
  paper: {minutes_a_run: 760, signal_seconds: 68000, least_seconds_a_run: 1000}

departures:
  - The thesis holds out 30% of the images at random (20% in another place). Three folds of windows at random stand for that.
  - The thesis is unclear on windows. Its counts imply four of 1 s from each trial without a blink, so we take those.
  - It gives no rank for DMD, so we take 12. A mode's growth is capped, since it would overflow on EEG.
  - It gives two learning rates and two batch sizes, of which we take 0.001 and 32. The stride of 2 follows from its Table 2.
  - Table 6 quotes its rivals from their own papers, with their own splits and tasks. deepconvnet stands for the network of Cooney et al.
    The 60.72% of MFAEMD is in the text below the table. We leave out the rows that are of other data.
  - The 70.47% of Table 6 is the mean of the four tasks in Table 4. Ours in that row is for all classes.
  - The thesis says that alpha and beta decode best, and that it has subject-dependent models, but gives figures for neither.
  - We read Table 3 as errors of the time series, as its text does. Its formula is for the time-frequency plane.

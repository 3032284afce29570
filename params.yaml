# The settings of this study. Most studies change only `recipe`, `dataset` and `evaluate.protocol`.
# `auto` takes the default of the recipe, the data set or the installed release, and `null` turns a step off.
# Try a value with `dvc exp run -S name=value`. docs/settings.md in unspoken's manual explains each setting.
version: 2                 # the format of this file, which `unspoken upgrade` keeps up to date
recipe: dmd-cnn            # the decoding method, as listed at the end; for your own recordings, start with fusion
seed: 0                    # the seed for the simulation, the folds and training

dataset:                   # which trials to decode
  name: simulated          # files for your own recordings; or bids, moabb, coretto, feis, karaone, ssvep-exo, somach
  path: null               # the folder with the recordings; with null, a public data set is downloaded
  signal: auto             # emg for silent speech from muscle, or eeg+emg; auto is eeg
  subjects: auto           # the subjects to use, such as [1, 2, 3]; auto is all
  recordings: auto         # the recordings to use, such as [1, 2], ["*R04*"] or, for all but one, [-day3]; auto is all
  classes: auto            # the classes to decode: all, a group such as vowels, or a list such as [right, left]
  interval: auto           # the trial, as [start, stop] in seconds from its event or the start of its phase
  rename: auto             # new names for classes, such as {T1: left, T2: right}; equal names merge them
  drop: auto               # classes to leave out, such as [T0]
  idle: auto               # the class that means no command, such as rest; or between, for the pauses
  cue: auto                # when the prompt was shown, as [start, stop] in seconds from the event, for the cue control
  phase: auto              # the part of each trial to decode, imagined or spoken, if the data set has both
  task: auto               # rest decodes imagery against rest, and Kara One has more; auto is classes
  mirror: auto             # another address from which to download a public data set

evaluate:                  # how the score is obtained
  protocol: auto           # what is held out, such as within_subject, cross_subject or cross_recording; auto is pooled
  folds: auto              # the number of folds in the cross-validation; auto is 5
  repeats: auto            # how many times the cross-validation is run, with new folds; auto is 1
  test: auto               # test on these trials and train on the rest, such as {phase: imagined} or {recording: day2}
  test_share: auto         # share of the trials that holdout and chronological test on; auto is 0.2
  unit: auto               # what a split never divides: a trial, a run of trials of one class, or a recording
  controls: auto           # check whether eyes, muscle, time or the cue explain the score; auto is true
  permutations: auto       # how many times to fit again with shuffled labels, such as 999; by default only fusion does
  second_try: auto         # if the recipe finds nothing, try fusion on the same folds; auto is true
  leak_audit: auto         # also show the inflated score of windows split at random; auto is false
  sensitivity: auto        # add effects of these sizes, such as [0.1, 0.2, 0.4], to see whether the recipe finds them
  sensitivity_kinds: auto  # the kinds of that effect; auto is [rhythm, induced, evoked, sequence]
  ablate: auto             # also score each band, mode or group of channels alone; list any of band, mode and channels
  adaptation: auto         # under cross_subject, also score after adapting to each subject; auto is true

files:                     # how to read your own recordings; `unspoken inspect FOLDER` prints these for you
  pattern: auto            # which part of a path is what, in quotes, such as "{subject}/{label}_{recording}.csv"
  labels: auto             # where the labels are: path, table, annotations or marker
  marker: auto             # the trigger channel, marker column or marker stream
  events: auto             # the events table, in quotes, such as "{stem}_events.csv"
  label_column: auto       # the column or variable that has the labels, in that table or in the recording
  first_event: auto        # seconds from the first sample to the first event, if their clocks differ
  trial_seconds: auto      # cut each labelled stretch into trials of this length
  channels: auto           # the EEG, by name or by column from 0, such as [2-15]; [-Fp1] is all but Fp1
  channel_names: auto      # new names for those channels
  eog: auto                # the eye channels
  emg: auto                # the electrodes on the mouth and other muscles
  sfreq: auto              # the sampling rate in Hz
  unit: auto               # the unit of the numbers in the file: V, mV, uV or arbitrary
  variable: auto           # the array in a .mat, .npz or .h5, the sheet in an .xlsx, or the stream in an .xdf
  axes: auto               # the order of an array's axes, such as [trials, channels, times]

# Few studies change anything below. Where a comment says what auto is, a recipe may have its own value.
preprocess:
  channels: auto           # the channels to decode, as names and groups, such as [frontal, Cz]; auto is all
  repair: auto             # interpolate bad channels, and drop trials by limits from the data; auto is true
  reference: auto          # the new reference: average, or a list of channels; auto is null
  notch: auto              # the mains frequency in Hz; give it for your own recordings
  highpass: auto           # the lower edge of the band that is kept, in Hz; auto is 2
  lowpass: auto            # its upper edge, in Hz; auto is 40
  filter: auto             # the kind of filter: iir, causal, or fir as in Akah 2023; auto is iir
  margin: auto             # seconds before a trial that are filtered with it; auto is 1
  remove_hum: auto         # fit and subtract 50 Hz, 60 Hz and their multiples; auto is false
  core_band: auto          # a narrower [low, high] in Hz, for repair, rejection and most of fusion; auto is null
  sfreq: auto              # the rate in Hz that faster recordings are resampled to; auto is 128
  baseline: auto           # subtract the mean over [start, stop], in seconds from the start of the trial; auto is null
  drop_marked: auto        # drop the trials that the data set marks as spoilt; auto is true
  reject_uv: auto          # drop trials whose peak-to-peak amplitude is above this many uV; with repair, none is set
  window: auto             # the length of a window in seconds, or null to keep trials whole; auto is 1
  overlap: auto            # the share of a window that overlaps the next; auto is 0.75
  whiten: auto             # decorrelate each window's channels, with this shrinkage; auto is null
  keep_level: auto         # with true, that whitening does not scale the channels; auto is false

eyes:                      # remove eye artefacts from each trial
  method: auto             # adaptive, which needs an EOG channel, or pca; auto is null
  eog: auto                # the EOG channels to use, where first is only the horizontal one; auto is all
  length: auto             # the length of the adaptive filter in seconds; auto is 0.4
  duration: auto           # a trial is repeated to this many seconds, so that the filter converges; auto is 60
  step: auto               # the filter's first step size; auto is 0.02
  components: auto         # the number of components that pca removes; auto is 2

ica:                       # remove independent components, fitted inside each fold
  enabled: auto            # auto is false
  kurtosis: auto           # remove components above this kurtosis; auto is 5
  eyes: auto               # remove slow components that correlate more than this with the eyes; auto is 0.7
  by_subject: auto         # false fits one ICA to all subjects; auto is true

select:                    # choose among recipes inside each training fold, in place of `recipe`
  recipes: auto            # the recipes to choose among, such as [fusion, dmd-cnn]
  grid: auto               # values to try with each, such as {dmd.rank: [8, 12]}
  folds: auto              # the number of inner folds by which to choose; auto is 3

explain:                   # find when and where the classes differ, and how few electrodes and trials would do
  enabled: auto            # auto is false
  window: auto             # the length of a time window in seconds; by default 0.25, or more for long trials
  permutations: auto       # the number of permutations that correct for the many tests; auto is 499

compare:                   # a benchmark of the decompositions DMD, EMD and EWT, which does not use your data
  enabled: auto            # auto is true
  delays: auto             # DMD's number of delays; auto is 35
  rank: auto               # DMD's rank; auto is 18
  snr_db: auto             # the signal-to-noise ratios in dB; auto is [30, 20, 10, 0]
  draws: auto              # draws of the noise at each level; auto is 5

report:                    # changing these draws the report again, and re-runs nothing else
  title: auto              # the report's heading, in quotes; by default it names the classes and counts the subjects
  citation: auto           # the reference for the data, in quotes; a public data set has its own

compute:                   # changing these re-runs nothing
  jobs: auto               # the number of cores to use, where -1 is all; auto is -1
  device: auto             # where networks are trained, such as cpu or cuda
  memory_gb: auto          # features of more gigabytes than this are streamed from disk; auto is 1
  scheduler: auto          # the address of a Dask cluster, such as tcp://head:8786

images:
  count: auto              # the number of spectra also written as PNG, or all; auto is 12

# Each of the next three sections counts only if dataset.name names it.
simulated:
  kind: auto               # the kind of effect: rhythm, induced, evoked or sequence; auto is rhythm
  effect: auto             # the strength of the effect, where 0 is none; auto is 0.4
  subjects: auto           # auto is 4
  trials: auto             # the number of trials for each subject and class; auto is 20

bids:
  task: auto               # the task to read, if the folder has several
  label_column: auto       # the column of events.tsv, if it is not trial_type

moabb:
  name: auto               # the data set's class in MOABB, such as Nieto2022 or Nguyen2017_V
  options: auto            # arguments for that class

# Spatial filters and decompositions. A method's section counts only if the recipe has that method.
csp:
  components: auto         # auto is 6
  band: auto               # [low, high] in Hz that the filters are fitted on; auto is null
  whiten: auto             # whiten each subject first, with this shrinkage, or null; auto is 0.001

dmd:
  delays: auto             # the number of rows of the Hankel matrix; auto is 35
  rank: auto               # the rank that is kept, which gives half as many modes; auto is 12
  dynamics: auto           # projected, or exponential as in Akah 2023; auto is projected
  stack: auto              # true fits one operator to all channels; auto is false

emd:
  n_modes: auto            # auto is 6
  sifts: auto              # a fixed number of sifts; with null, sifting goes on until it converges; auto is null

ewt:
  n_modes: auto            # auto is 6
  boundaries: auto         # how the bands' edges are found: scalespace or maxima; auto is scalespace

memd:
  n_directions: auto       # auto is 64
  noise_channels: auto     # the number of added channels of noise, where 0 is plain MEMD; auto is 2
  noise_level: auto        # the noise's size, relative to the window's standard deviation; auto is 0.3
  imfs: auto               # the first and the last mode to keep; auto is [2, 9]
  seed: auto               # auto is 0

wpd:
  wavelet: auto            # auto is db2
  levels: auto             # auto is 3

dwt:
  wavelet: auto            # auto is db4
  levels: auto             # auto is 5

mfaemd:
  n_modes: auto            # auto is 5

# Features. Each fmin and fmax is in Hz, and by default equals preprocess.highpass or preprocess.lowpass.
hilbert:
  channels: auto           # mean gives one spectrum, and separate one for each channel; auto is mean
  fmax: auto
  n_frequencies: auto      # auto is 40
  n_times: auto            # auto is 4
  level: auto              # divide by each window's mean energy (null), by a number, or by nothing (kept); auto is null
  waveform: auto           # true adds a row with each channel's slow waveform; auto is false
  image: auto              # [height, width] trains on RGB images; auto is null

bandpower:
  edges: auto              # Hz; auto is [2, 4, 8, 12, 16, 20, 24, 30, 40]

covariance:
  domain: auto             # the covariance of the spectrum, or of the samples in time; auto is spectrum
  smoothing: auto          # the length of a moving average; Rusnac & Grigore 2022 try 3 and 5; auto is 1
  step: auto               # cut a window into a sequence of pieces of this many seconds; auto is null
  normalise: auto          # auto is true

cepstra:
  kind: auto               # mfcc, lpc, or both, as joined or stacked; auto is mfcc
  coefficients: auto       # auto is 18
  fmax: auto
  selective: auto          # with true, LPC models the spectrum only up to fmax; auto is false
  covariance: auto         # with true, the feature is the coefficients' covariance between channels; auto is false

entropy:
  dimension: auto          # auto is 3
  thresholds: auto         # between flat, gentle and steep slopes, in standard deviations; auto is [0.05, 0.5]

denoise:
  wavelet: auto            # auto is db10
  levels: auto             # auto is 4
  threshold: auto          # soft or hard, or null for no denoising; auto is soft

filterbank:
  width: auto              # the width of a band in Hz; auto is 4
  step: auto               # Hz from one band to the next; auto is 2
  fmin: auto
  fmax: auto
  shrinkage: auto          # auto is 0.01

bands:
  edges: auto              # Hz; auto is [1, 4, 8, 13, 20, 30, 50, 80, 150]
  stretches: auto          # parts of a window in time, each of at least 0.25 s; auto is 4
  fmin: auto
  fmax: auto

hankel:
  delays: auto             # the number of delays, which is lowered for more than 8 channels; auto is 12
  step: auto               # seconds from one delay to the next; auto is 0.016

envelopes:
  fmin: auto
  fmax: auto

high:
  fmax: auto

xdawn:
  filters: auto            # the number of filters for each class; auto is 2
  shrinkage: auto          # auto is 0.01

persistence:               # the feature of dmd-spatial, and a view of fusion
  delays: auto             # auto is 64
  rank: auto               # auto is 80
  whiten: auto             # auto is 0.01
  resolution: auto         # Hz; auto is 0.5
  fmax: auto

# Classifiers. Each `select` keeps only that many features.
fusion:
  recentre: auto           # take out each subject's or each recording's mean covariance, or null; auto is subject

lda:
  shrinkage: auto          # a number from 0 to 1; auto is ledoit-wolf
  select: auto

svm:
  kernel: auto             # rbf or linear; auto is rbf
  c: auto                  # auto is 1
  select: auto

knn:
  neighbours: auto         # auto is 4
  select: auto

dictionary:
  atoms: auto              # the number of atoms for each class; auto is 16
  sparsity: auto           # atoms used for one example; auto is 3
  select: auto             # auto is 40

som:
  size: auto               # auto is 31
  iterations: auto         # auto is 4000
  select: auto

logistic:
  c: auto                  # the values for C among which inner folds choose; auto is [0.1, 1, 10, 100, 1000]

tangent:
  c: auto                  # auto is [0.1, 1, 10, 100, 1000]
  recentre: auto           # take out each subject's or each recording's mean covariance, or null; auto is subject

balance:
  count: auto              # training examples of each class, filled up with Gaussian draws; auto is null

# Networks, and how they are trained.
train:
  epochs: auto             # with null, a small study gets more epochs than a large one; auto is 6
  batch_size: auto         # auto is 32
  learning_rate: auto      # auto is 0.001
  weight_decay: auto       # auto is 0.0001
  schedule: auto           # the course of the learning rate: cosine, or constant as in Akah 2023; auto is cosine
  validation: auto         # share of a fold's training data set aside for the curves; auto is 0.1
  patience: auto           # stop after this many epochs without a better validation loss; auto is null

cnn:
  filters: auto            # the number of filters in each block; auto is [8, 16, 32, 64, 128, 256]
  stride: auto             # auto is 1
  along: auto              # both convolves along frequency and time, and time along time alone; auto is both

mrfcnn:
  kernels: auto            # the length of each branch's first kernel; auto is [20, 40, 60, 80]
  filters: auto            # the filters of each convolution, where one number gives the shallow form; auto is [8, 16]
  dense: auto              # auto is 32

tcn:                       # Mahapatra & Bhuyan 2022 have 256 filters, 5 blocks and a dense layer of 1024
  filters: auto            # auto is 12
  blocks: auto             # auto is 3
  dilations: auto          # auto is [1, 2, 4]
  cnn_branch: auto         # auto is true
  time_points: auto        # auto is 1
  dense: auto              # auto is 64

matrixcnn:
  size: auto               # the convolutions' filters, then the dense layers; auto is C64-128/D64
  activation: auto         # relu or tanh; auto is relu
  batch_norm: auto         # auto is false

convlstm:
  filters: auto            # Rusnac 2022 has [64, 128]; auto is [8, 16]
  dense: auto              # auto is 64

eegnet:
  filters: auto            # auto is 8
  depth: auto              # auto is 2
  dropout: auto            # auto is 0.25

deepconvnet:
  filters: auto            # auto is [25, 50, 100, 200]
  dropout: auto            # auto is 0.5

shallowconvnet:
  filters: auto            # auto is 40
  dropout: auto            # auto is 0.5

c2cm:
  filters: auto            # auto is 32
  dense: auto              # auto is 128
  dropout: auto            # auto is 0.5

# The built-in recipes come with the release, and docs/methods.md describes them. Replace an auto to swap that step.
# A row that names its features and its model, and has no auto in it, is a recipe of your own, such as:
#   mine: {features: bandpower, model: svm, defaults: {preprocess: {window: null}}}
recipes:
  dmd-cnn: {modes: auto, features: auto, model: auto, defaults: auto}
  emd-cnn: {modes: auto, features: auto, model: auto, defaults: auto}
  ewt-cnn: {modes: auto, features: auto, model: auto, defaults: auto}
  fusion: {features: auto, model: auto, defaults: auto}
  dmd-spatial: {features: auto, model: auto, defaults: auto}
  filterbank-tangent: {features: auto, model: auto, defaults: auto}
  csp-dmd-cnn: {spatial: auto, modes: auto, features: auto, model: auto, defaults: auto}
  csp-lda: {spatial: auto, features: auto, model: auto, defaults: auto}
  xdawn-tangent: {features: auto, model: auto, defaults: auto}
  bandpower-lda: {modes: auto, features: auto, model: auto, defaults: auto}
  dmd-cnn-paper: {modes: auto, features: auto, model: auto, defaults: auto}
  namemd-mrfcnn: {modes: auto, features: auto, model: auto, defaults: auto}
  wpd-mrfcnn: {modes: auto, features: auto, model: auto, defaults: auto}
  dwt-tcncnn: {features: auto, model: auto, defaults: auto}
  mfaemd-dictionary: {modes: auto, features: auto, model: auto, defaults: auto}
  wavelet-svm: {modes: auto, features: auto, model: auto, defaults: auto}
  eegnet: {features: auto, model: auto, defaults: auto}
  deepconvnet: {features: auto, model: auto, defaults: auto}
  shallowconvnet: {features: auto, model: auto, defaults: auto}
  c2cm: {features: auto, model: auto, defaults: auto}
  cov-cnn: {features: auto, model: auto, defaults: auto}
  cov-convlstm: {features: auto, model: auto, defaults: auto}
  cov-som: {features: auto, model: auto, defaults: auto}
  mfcc-cnn: {features: auto, model: auto, defaults: auto}
  lpc-cnn: {features: auto, model: auto, defaults: auto}
  mechanism-cnn: {features: auto, model: auto, defaults: auto}

# What each release wrote into a params.yaml of version 1, with its comments. It tells what a user never touched.
# The first is whole. A later one has the lines, and the whole rows, that it added or changed. Never edit this.

0.1.0:
  # Every setting of the pipeline; docs/settings.md explains each one.
  # `auto` leaves a value to the recipe or the data set. `null` turns a step off.
  version: 1
  recipe: dmd-cnn  # a row of `recipes` below
  seed: 0
  dataset:
    name: simulated  # simulated, coretto, feis, ssvep-exo, karaone, bids, moabb, files
    path: null  # the folder with the files; null downloads them
    subjects: all  # or a list, such as [1, 2, 3]
    classes: auto  # all, a group such as vowels, or a list such as [right, left]
    rename: null  # such as {T1: left, T2: right}; equal new names merge classes
    drop: null  # classes to leave out, such as [T0]
    phase: auto  # imagined, spoken
    task: classes  # classes, rest for imagery against rest, or one of Kara One's
    interval: auto  # [start, stop] in seconds from the event or the start of the phase
    cue: null  # [start, stop] of the cue around an event, for its control
    mirror: null  # another address to download from
  files:  # your own recordings; `unspoken inspect FOLDER` prints these for you
    pattern: null  # in quotes, such as "{subject}/{label}_{recording}.csv"
    labels: auto  # path, table, annotations, marker
    marker: auto  # the trigger channel, marker column or marker stream
    events: auto  # the events table, in quotes, such as "{stem}_events.csv"
    label_column: auto  # of that table, or the variable with the labels in a .mat or .npz
    trial_seconds: auto  # cut each labelled stretch into trials of this length
    channels: auto  # the EEG, by name or by column from 0, such as [2-15]
    channel_names: auto  # new names for those channels
    eog: auto  # the eye channels
    sfreq: auto  # Hz
    unit: auto  # V, mV, uV, arbitrary
    variable: auto  # the array in a .mat or .npz, or the stream in an .xdf
    axes: auto  # of an array, such as [trials, channels, times]
  bids:
    task: auto
    label_column: auto  # trial_type
  moabb:
    name: null  # such as Nieto2022 or Nguyen2017_V
    options: null  # arguments of that data set's class
  simulated:
    effect: 0.4  # strength of the class signal; 0 means none
    subjects: 4
    trials: 20  # for each subject and class
  preprocess:
    channels: all  # or a list of names and groups, such as [frontal, Cz]
    reference: null  # average, or a list of channels
    highpass: auto  # Hz; auto is 2
    lowpass: auto  # Hz; auto is 40
    filter: auto  # iir, or fir as in the thesis
    notch: auto  # Hz; auto is the data set's mains frequency
    sfreq: auto  # Hz; auto is 128. Slower recordings keep their rate
    baseline: null  # [start, stop] in seconds from the start of the trial
    drop_marked: true  # drop the trials in which the data set marks a blink
    reject_uv: auto  # drop trials above this peak-to-peak amplitude; auto is 300
    window: auto  # seconds; auto is 1, and null keeps trials whole
    overlap: auto  # share of a window; auto is 0.75
  eyes:  # eye artefacts, removed from each trial of any recipe
    method: null  # adaptive (needs an EOG channel), or pca
    eog: all  # or first, which is the horizontal one
    length: 0.4  # seconds of the adaptive filter
    duration: 60  # seconds to which a trial is repeated
    step: 0.02
    components: 2  # that pca removes
  ica:  # fitted inside each fold, before any recipe's own steps
    enabled: false
    kurtosis: 5  # components above this are removed
  dmd:
    delays: 35
    rank: 12
    dynamics: auto  # projected, or exponential as in the thesis
    stack: false  # true fits one operator to all channels
  emd:
    n_modes: 6
    sifts: null  # a fixed number; null sifts until the criteria are met
  ewt:
    n_modes: 6
    boundaries: scalespace  # scalespace, maxima
  memd:
    n_directions: 64
    noise_channels: 2  # 0 is plain MEMD
    noise_level: 0.3  # times the window's standard deviation
    imfs: [2, 9]  # the first and the last to keep
    seed: 0
  wpd:
    wavelet: db2
    levels: 3
  dwt:
    wavelet: db4
    levels: 5
  mfaemd:
    n_modes: 5
  hilbert:
    channels: mean  # mean as in the thesis, or separate for a plane each
    fmax: auto  # Hz; auto is preprocess.lowpass
    n_frequencies: auto  # 40
    n_times: auto  # 4
    image: auto  # [height, width] trains on RGB images; auto is null
  bandpower:
    edges: [2, 4, 8, 12, 16, 20, 24, 30, 40]  # Hz
  covariance:
    domain: auto  # spectrum, time
    smoothing: 1  # values averaged first; the paper tries 3 and 5
    step: auto  # seconds; cuts a window into a sequence. auto is null
    normalise: true
  cepstra:
    kind: auto  # mfcc, lpc, joined, stacked
    coefficients: 18
    fmax: auto  # Hz; auto is preprocess.lowpass
    covariance: auto  # true gives their covariance between channels
  entropy:
    dimension: 3
    thresholds: [0.05, 0.5]  # between flat, gentle and steep slopes, in standard deviations
  denoise:
    wavelet: db10
    levels: 4
    threshold: soft  # hard, or null for no denoising
  images:
    count: 12  # spectra also written as PNG, or all
  cnn:
    filters: [8, 16, 32, 64, 128, 256]
    stride: auto  # 1
  mrfcnn:
    kernels: [20, 40, 60, 80]  # one a branch
    filters: [8, 16]  # one a convolution; a single one is the shallow form
    dense: 32
  tcn:  # the paper has 256 filters, 5 blocks and a dense layer of 1024
    filters: 12
    blocks: 3
    dilations: [1, 2, 4]
    cnn_branch: true
    time_points: 1
    dense: 64
  matrixcnn:
    size: auto  # C64-128/D64: the convolutions' filters, and the dense layers
    activation: auto  # relu, tanh
    batch_norm: auto  # false
  convlstm:
    filters: [8, 16]  # the paper has [64, 128]
    dense: 64
  eegnet:
    filters: 8
    depth: 2
    dropout: 0.25
  deepconvnet:
    filters: [25, 50, 100, 200]
    dropout: 0.5
  shallowconvnet:
    filters: 40
    dropout: 0.5
  c2cm:
    filters: 32
    dense: 128
    dropout: 0.5
  lda:
    shrinkage: ledoit-wolf  # or a number from 0 to 1
    select: null  # keep only this many features
  svm:
    kernel: rbf  # rbf, linear
    c: 1.0
    select: null
  knn:
    neighbours: 4
    select: null
  dictionary:
    atoms: 16  # for each class
    sparsity: 3
    select: 40
  som:
    size: 31
    iterations: 4000
    select: null
  balance:
    count: auto  # training examples of each class, filled up with Gaussian draws; auto is null
  train:
    epochs: auto  # 6
    batch_size: 32
    learning_rate: auto  # 0.001
    weight_decay: 0.0001
    schedule: auto  # cosine, or constant as in the thesis
    validation: 0.1  # share of a fold's training units set aside for the curves
    patience: null  # stop after this many epochs without a better validation loss
  evaluate:
    protocol: pooled  # within_subject, cross_subject, cross_recording, chronological, holdout, windows
    folds: 5
    repeats: 1
    test_share: 0.2  # for holdout and chronological
    unit: auto  # what a split keeps whole: trial, run, recording
    controls: true
    permutations: 0  # refits with shuffled labels, such as 199
    leak_audit: false  # also score with windows split at random
    sensitivity: []  # sizes of an added class effect, such as [0.1, 0.2, 0.4]
    ablate: []  # any of band, mode, channels
  compare:
    delays: 35
    rank: 18
    snr_db: [30, 20, 10, 0]
    draws: 5  # of the noise, at each level
  compute:  # changing these re-runs nothing
    jobs: -1  # -1 is all cores
    device: auto  # cpu, cuda
    memory_gb: 1.0  # larger features are streamed from disk in training
  recipes:
    dmd-cnn: {modes: dmd, features: hilbert, model: cnn}
    emd-cnn: {modes: emd, features: hilbert, model: cnn}
    ewt-cnn: {modes: ewt, features: hilbert, model: cnn}
    bandpower-lda: {modes: null, features: bandpower, model: lda}
    dmd-cnn-paper:
      modes: dmd
      features: hilbert
      model: cnn
      defaults:  # for the settings above that say auto
        preprocess: {filter: fir, notch: null, sfreq: 1024, reject_uv: null, overlap: 0}
        dmd: {dynamics: exponential}
        hilbert: {n_frequencies: 82, n_times: 125, image: [656, 875]}
        cnn: {stride: 2}
        train: {epochs: 40, schedule: constant}
    namemd-mrfcnn:
      modes: memd
      features: moments
      model: mrfcnn
      defaults: {preprocess: {sfreq: 250, highpass: 0.1, lowpass: null, overlap: 0.5}}
    wpd-mrfcnn:
      modes: wpd
      features: moments
      model: mrfcnn
      defaults: {preprocess: {sfreq: 250, highpass: 0.1, lowpass: null, overlap: 0.5}}
    dwt-tcncnn:
      features: denoise
      model: tcn
      defaults: {preprocess: {sfreq: 256, overlap: 0}, train: {epochs: 8, learning_rate: 0.005}}
    mfaemd-dictionary: {modes: mfaemd, features: entropy, model: dictionary}
    wavelet-svm: {modes: dwt, features: energy, model: svm, defaults: {preprocess: {window: null}}}
    eegnet: {features: signal, model: eegnet, defaults: {preprocess: {overlap: 0.5}, train: {learning_rate: 0.005}}}
    deepconvnet: {features: signal, model: deepconvnet, defaults: {preprocess: {overlap: 0.5}}}
    shallowconvnet: {features: signal, model: shallowconvnet, defaults: {preprocess: {overlap: 0.5}}}
    c2cm: {features: signal, model: c2cm, defaults: {preprocess: {overlap: 0.5}}}
    cov-cnn: {features: covariance, model: matrixcnn, defaults: {preprocess: {window: 0.25, overlap: 0}}}
    cov-convlstm:
      features: covariance
      model: convlstm
      defaults:
        preprocess: {window: 0.25, overlap: 0}
        covariance: {step: 0.1}
        train: {epochs: 4, learning_rate: 0.005}
    cov-som: {features: covariance, model: som, defaults: {covariance: {domain: time}}}
    mfcc-cnn:
      features: cepstra
      model: matrixcnn
      defaults: {preprocess: {overlap: 0.5}, matrixcnn: {size: C64-32-32/D16}}
    lpc-cnn:
      features: cepstra
      model: matrixcnn
      defaults: {preprocess: {overlap: 0.5}, cepstra: {kind: lpc}, matrixcnn: {size: C64-32-32/D16}}
    mechanism-cnn:
      features: cepstra
      model: matrixcnn
      defaults:
        preprocess: {window: null}
        cepstra: {kind: stacked, covariance: true}
        matrixcnn: {size: C64-32/D32-16, activation: tanh, batch_norm: true}
        balance: {count: 200}
        train: {epochs: 15}

0.2.0:
  preprocess:
    filter: auto  # iir, causal, or fir as in the thesis
    whiten: auto  # decorrelate each window's channels, with this shrinkage; auto is null
  filterbank:
    width: 4  # Hz, of a band
    step: 2  # Hz, from one band to the next
    fmin: auto  # auto is preprocess.highpass
    fmax: auto  # auto is preprocess.lowpass
    shrinkage: 0.01
  persistence:  # the feature of dmd-spatial
    delays: 64
    rank: 80
    whiten: 0.01
    resolution: 0.5  # Hz
    fmax: auto
  cnn:
    filters: auto  # [8, 16, 32, 64, 128, 256], one a block
  logistic:
    c: [0.1, 1, 10, 100, 1000]  # inner folds choose one; larger is a weaker penalty
  tangent:
    c: [0.1, 1, 10, 100, 1000]
    recentre: subject  # recording, or null
  compute:  # changing these re-runs nothing
    scheduler: null  # of a Dask cluster, such as tcp://head:8786
  recipes:
    dmd-cnn:
      modes: dmd
      features: hilbert
      model: cnn
      defaults:  # for the settings above that say auto
        preprocess: {whiten: 0.01}
        cnn: {filters: [8, 16]}
    emd-cnn: {modes: emd, features: hilbert, model: cnn, defaults: {preprocess: {whiten: 0.01}, cnn: {filters: [8, 16]}}}
    ewt-cnn: {modes: ewt, features: hilbert, model: cnn, defaults: {preprocess: {whiten: 0.01}, cnn: {filters: [8, 16]}}}
    dmd-spatial: {features: persistence, model: logistic, defaults: {preprocess: {window: null}}}
    filterbank-tangent: {features: filterbank, model: tangent, defaults: {preprocess: {window: null}}}
    dmd-cnn-paper:
      modes: dmd
      features: hilbert
      model: cnn
      defaults:
        preprocess: {filter: fir, notch: null, sfreq: 1024, reject_uv: null, overlap: 0}
        dmd: {dynamics: exponential}
        hilbert: {n_frequencies: 82, n_times: 125, image: [656, 875]}
        cnn: {stride: 2}
        train: {epochs: 40, schedule: constant}

0.3.0:
  # Every setting of the pipeline; docs/settings.md explains each one, and docs/methods.md names the papers.
  dataset:
    recordings: all  # or a list, such as [1, 2], [day1], ["*R04*"] or, for all but one, [-day3]
    idle: null  # the class that means no command, such as rest; or between, for the pauses between trials
  files:  # your own recordings; `unspoken inspect FOLDER` prints these for you
    first_event: auto  # seconds from the first sample to the first event, if their clocks differ
    channels: auto  # the EEG, by name or by column from 0, such as [2-15]; [-Fp1] is all but Fp1
    emg: auto  # the electrodes on the mouth and other muscles
    variable: auto  # the array in a .mat or .npz, the sheet in an .xlsx, or the stream in an .xdf
  simulated:
    kind: rhythm  # of the class signal: rhythm, induced, evoked
  preprocess:
    filter: auto  # iir, causal, or fir as in Akah 2023
    margin: 1  # seconds before a trial that are filtered with it, where the recording has them
    repair: true  # interpolate bad channels, and drop trials by limits that come from the data
    reject_uv: auto  # drop trials above this peak-to-peak amplitude; auto is null with repair, and else 300
  ica:  # fitted inside each fold, before any recipe's own steps
    eyes: 0.7  # so are slow ones that correlate more with the EOG, or else the frontal electrodes
    by_subject: true  # false fits one ICA to all subjects
  csp:  # fitted inside each fold
    components: auto  # 6
    band: auto  # [low, high] in Hz, that the filters are fitted on; auto is null, the whole signal
    whiten: 0.001  # whiten each subject by their training trials first, with this shrinkage; or null
  dmd:
    dynamics: auto  # projected, or exponential as in Akah 2023
  hilbert:
    channels: auto  # mean as in Akah 2023, or separate for a plane each
    level: auto  # a fixed energy that the log scale is relative to; auto is null, each window's mean
  covariance:
    smoothing: 1  # values averaged first; Rusnac & Grigore 2022 try 3 and 5
  cepstra:
    selective: auto  # true has LPC model the spectrum up to fmax only; auto is false
  bands:
    edges: [1, 4, 8, 13, 20, 30, 50, 80, 150]  # Hz; cut to fmin and fmax
    stretches: 4  # parts of a window in time, each of at least 0.25 s
    fmin: auto
    fmax: auto
  hankel:
    delays: 12  # at most; more than 8 channels get fewer
    step: 0.016  # seconds from one to the next
  xdawn:  # fitted inside each fold
    filters: 2  # for each class
    shrinkage: 0.01
  persistence: {}  # the feature of dmd-spatial, and a view of fusion
  tcn: {}  # Mahapatra & Bhuyan 2022 have 256 filters, 5 blocks and a dense layer of 1024
  convlstm:
    filters: [8, 16]  # Rusnac 2022 has [64, 128]
  deepconvnet:
    dropout: auto  # 0.5
  dictionary:
    sparsity: auto  # atoms used for one example; auto is 3
  tangent:
    recentre: auto  # subject, recording, or null
  fusion:
    recentre: subject  # recording, or null
  train:
    weight_decay: auto  # 0.0001
    schedule: auto  # cosine, or constant as in Akah 2023
    validation: auto  # share of a fold's training units set aside for the curves; auto is 0.1
  evaluate:
    sensitivity_kinds: [rhythm, induced, evoked]
    adaptation: true  # for cross_subject: the score against the trials that --adapt learns from
  select:  # choose among recipes inside each training fold, in place of `recipe`
    recipes: null  # such as [fusion, dmd-cnn]
    grid: null  # settings to try with each, such as {dmd.rank: [8, 12]}
    folds: 3  # inner ones
  explain:  # when, where, and with how few electrodes and trials it decodes
    enabled: false
    window: auto  # seconds; auto is 0.25, or longer for long trials
    permutations: 499  # that correct the maps for the number of tests
  compare:  # DMD against EMD and EWT on synthetic signals
    enabled: true
  recipes:
    dmd-cnn:
      modes: dmd
      features: hilbert
      model: cnn
      misses: [evoked]
      defaults:  # for the settings above that say auto
        preprocess: {whiten: 0.01}
        cnn: {filters: [8, 16]}
    emd-cnn:
      modes: emd
      features: hilbert
      model: cnn
      misses: [evoked]
      defaults: {preprocess: {whiten: 0.01}, cnn: {filters: [8, 16]}}
    ewt-cnn:
      modes: ewt
      features: hilbert
      model: cnn
      misses: [evoked]
      defaults: {preprocess: {whiten: 0.01}, cnn: {filters: [8, 16]}}
    fusion:
      features: [waveform, bands, filterbank, hankel, persistence]
      model: fusion
      defaults: {preprocess: {highpass: 1, reject_uv: null, window: null}}
    dmd-spatial: {features: persistence, model: logistic, misses: [evoked], defaults: {preprocess: {window: null}}}
    filterbank-tangent: {features: filterbank, model: tangent, misses: [evoked], defaults: {preprocess: {window: null}}}
    csp-dmd-cnn:
      spatial: csp
      modes: dmd
      features: hilbert
      model: cnn
      misses: [evoked]
      defaults:
        csp: {components: 8, band: [8, 30]}
        hilbert: {channels: separate, n_frequencies: 10, n_times: 1, level: 0.03}
        cnn: {filters: [32, 64]}
        train: {weight_decay: 0.1, validation: 0}
    csp-lda:
      spatial: csp
      features: logvariance
      model: lda
      misses: [evoked]
      defaults: {preprocess: {highpass: 8, lowpass: 30, window: null}}
    xdawn-tangent:
      features: xdawn
      model: tangent
      misses: [steady]
      defaults: {preprocess: {highpass: 1, lowpass: 20, window: null}, tangent: {recentre: null}}
    bandpower-lda: {modes: null, features: bandpower, model: lda, misses: [evoked]}
    dmd-cnn-paper:
      modes: dmd
      features: hilbert
      model: cnn
      misses: [evoked]
      defaults:
        preprocess: {filter: fir, notch: null, sfreq: 1024, reject_uv: null, overlap: 0}
        dmd: {dynamics: exponential}
        hilbert: {n_frequencies: 82, n_times: 125, image: [656, 875]}
        cnn: {stride: 2}
        train: {epochs: 40, schedule: constant}
    wpd-mrfcnn:
      modes: wpd
      features: moments
      model: mrfcnn
      misses: [evoked]
      defaults: {preprocess: {sfreq: 250, highpass: 0.1, lowpass: null, overlap: 0.5}}
    mfaemd-dictionary:
      modes: mfaemd
      features: entropy
      model: dictionary
      misses: [steady, evoked]
      defaults: {dictionary: {sparsity: 1}}
    wavelet-svm: {modes: dwt, features: energy, model: svm, misses: [evoked], defaults: {preprocess: {window: null}}}
    deepconvnet:
      features: signal
      model: deepconvnet
      defaults: {preprocess: {overlap: 0.5}, deepconvnet: {dropout: 0.25}}
    cov-cnn:
      features: covariance
      model: matrixcnn
      misses: [steady, evoked]
      defaults: {preprocess: {window: 0.25, overlap: 0}}
    cov-convlstm:
      features: covariance
      model: convlstm
      misses: [steady, evoked]
      defaults:
        preprocess: {window: 0.25, overlap: 0}
        covariance: {step: 0.1}
        train: {epochs: 4, learning_rate: 0.005}
    cov-som: {features: covariance, model: som, misses: [steady, evoked], defaults: {covariance: {domain: time}}}
    mfcc-cnn:
      features: cepstra
      model: matrixcnn
      misses: [evoked]
      defaults: {preprocess: {overlap: 0.5}, matrixcnn: {size: C64-32-32/D16}}
    lpc-cnn:
      features: cepstra
      model: matrixcnn
      misses: [evoked]
      defaults: {preprocess: {overlap: 0.5}, cepstra: {kind: lpc, selective: true}, matrixcnn: {size: C64-32-32/D16}}
    mechanism-cnn:
      features: cepstra
      model: matrixcnn
      misses: [steady, evoked]
      defaults:
        preprocess: {window: null}
        cepstra: {kind: stacked, selective: true, covariance: true}
        matrixcnn: {size: C64-32/D32-16, activation: tanh, batch_norm: true}
        balance: {count: 200}
        train: {epochs: 15}

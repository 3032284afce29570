# The built-in recipes. They belong to the release: a study's params.yaml holds only what it changes in them.
# `defaults` fill the settings that a study leaves at auto.
dmd-cnn:
  modes: dmd
  features: hilbert
  model: cnn
  misses: [sequence]
  defaults:
    preprocess: {highpass: 0.5, overlap: 0.5, whiten: 0.01, keep_level: true}
    hilbert: {channels: separate, n_frequencies: 32, n_times: 16, level: kept, waveform: true}
    cnn: {along: time, filters: [16, 32]}
    train: {epochs: null, learning_rate: 0.005, weight_decay: 0.01}
    dmd: {delays: 16}
emd-cnn:
  modes: emd
  features: hilbert
  model: cnn
  misses: [sequence]
  defaults:
    preprocess: {highpass: 0.5, overlap: 0.5, whiten: 0.01, keep_level: true}
    hilbert: {channels: separate, n_frequencies: 32, n_times: 16, level: kept, waveform: true}
    cnn: {along: time, filters: [16, 32]}
    train: {epochs: null, learning_rate: 0.005, weight_decay: 0.01}
ewt-cnn:
  modes: ewt
  features: hilbert
  model: cnn
  misses: [evoked, sequence]
  defaults:
    preprocess: {highpass: 0.5, overlap: 0.5, whiten: 0.01, keep_level: true}
    hilbert: {channels: separate, n_frequencies: 32, n_times: 16, level: kept, waveform: true}
    cnn: {along: time, filters: [16, 32]}
    train: {epochs: null, learning_rate: 0.005, weight_decay: 0.01}
fusion:
  features: [waveform, bands, filterbank, hankel, persistence, envelopes, kernels, slow, high]
  model: fusion
  defaults:
    preprocess:
      {highpass: 0.1, lowpass: null, sfreq: 1024, remove_hum: true, core_band: [1, 40], reject_uv: null, window: null}
dmd-spatial:
  features: persistence
  model: logistic
  misses: [evoked, sequence]
  defaults: {preprocess: {window: null}}
filterbank-tangent:
  features: filterbank
  model: tangent
  misses: [evoked, sequence]
  defaults: {preprocess: {window: null}}
csp-dmd-cnn:
  spatial: csp
  modes: dmd
  features: hilbert
  model: cnn
  misses: [evoked, sequence]
  defaults:
    csp: {components: 8, band: [8, 30]}
    hilbert: {channels: separate, n_frequencies: 10, n_times: 1, level: 0.03}
    cnn: {filters: [32, 64]}
    train: {weight_decay: 0.1, validation: 0}
csp-lda:
  spatial: csp
  features: logvariance
  model: lda
  misses: [evoked, sequence]
  defaults: {preprocess: {highpass: 8, lowpass: 30, window: null}}
xdawn-tangent:
  features: xdawn
  model: tangent
  misses: [steady, sequence]
  defaults: {preprocess: {highpass: 1, lowpass: 20, window: null}, tangent: {recentre: null}}
bandpower-lda: {modes: null, features: bandpower, model: lda, misses: [evoked, sequence]}
dmd-cnn-paper:
  modes: dmd
  features: hilbert
  model: cnn
  misses: [evoked, sequence]
  defaults:
    preprocess: {filter: fir, notch: null, sfreq: 1024, reject_uv: null, overlap: 0}
    dmd: {dynamics: exponential}
    hilbert: {n_frequencies: 82, n_times: 125, image: [656, 875]}
    cnn: {stride: 2}
    train: {epochs: 40, schedule: constant}
namemd-mrfcnn:
  modes: memd
  features: moments
  model: mrfcnn
  misses: [evoked, sequence]
  defaults: {preprocess: {sfreq: 250, highpass: 0.1, lowpass: null, overlap: 0.5}}
wpd-mrfcnn:
  modes: wpd
  features: moments
  model: mrfcnn
  misses: [steady, evoked, sequence]
  defaults: {preprocess: {sfreq: 250, highpass: 0.1, lowpass: null, overlap: 0.5}}
dwt-tcncnn:
  features: denoise
  model: tcn
  misses: [evoked]
  defaults: {preprocess: {sfreq: 256, overlap: 0}, train: {epochs: 8, learning_rate: 0.005}}
mfaemd-dictionary:
  modes: mfaemd
  features: entropy
  model: dictionary
  misses: [steady, evoked, sequence]
  defaults: {dictionary: {sparsity: 1}}
wavelet-svm:
  modes: dwt
  features: energy
  model: svm
  misses: [steady, evoked, sequence]
  defaults: {preprocess: {window: null}}
eegnet: {features: signal, model: eegnet, defaults: {preprocess: {overlap: 0.5}, train: {learning_rate: 0.005}}}
deepconvnet:
  features: signal
  model: deepconvnet
  defaults: {preprocess: {overlap: 0.5}, deepconvnet: {dropout: 0.25}}
shallowconvnet: {features: signal, model: shallowconvnet, defaults: {preprocess: {overlap: 0.5}}}
c2cm: {features: signal, model: c2cm, defaults: {preprocess: {overlap: 0.5}}}
cov-cnn:
  features: covariance
  model: matrixcnn
  misses: [steady, evoked, sequence]
  defaults: {preprocess: {window: 0.25, overlap: 0}}
cov-convlstm:
  features: covariance
  model: convlstm
  misses: [steady, evoked]
  defaults:
    preprocess: {window: 0.25, overlap: 0}
    covariance: {step: 0.1}
    train: {epochs: 4, learning_rate: 0.005}
cov-som: {features: covariance, model: som, misses: [steady, induced, evoked, sequence], defaults: {covariance: {domain: time}}}
mfcc-cnn:
  features: cepstra
  model: matrixcnn
  misses: [evoked, sequence]
  defaults: {preprocess: {overlap: 0.5}, matrixcnn: {size: C64-32-32/D16}}
lpc-cnn:
  features: cepstra
  model: matrixcnn
  misses: [evoked, sequence]
  defaults: {preprocess: {overlap: 0.5}, cepstra: {kind: lpc, selective: true}, matrixcnn: {size: C64-32-32/D16}}
mechanism-cnn:
  features: cepstra
  model: matrixcnn
  misses: [steady, induced, evoked, sequence]
  defaults:
    preprocess: {window: null}
    cepstra: {kind: stacked, selective: true, covariance: true}
    matrixcnn: {size: C64-32/D32-16, activation: tanh, batch_norm: true}
    balance: {count: 200}
    train: {epochs: 15}

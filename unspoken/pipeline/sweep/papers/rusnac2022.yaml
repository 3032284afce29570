# Rusnac, A.-L. (2022), Imaginary speech recognition by EEG signal analysis. Summary of a PhD thesis, UPB, Bucharest.
# Its chapter 11 is rusnac-grigore2022.yaml.
title: Rusnac 2022
params: false
datasets:
  Kara One: {dataset.name: karaone}
paper_split: {evaluate.protocol: windows, evaluate.folds: 2}

tables:
  Chapter 8, cepstra:
    datasets:
      Kara One: {dataset.name: karaone, dataset.task: mechanisms}
    settings: {recipe: mechanism-cnn}
    paper_split: {}
    variants:
      MFCC: {cepstra.kind: mfcc, published: 39}
      LPC: {cepstra.kind: lpc}
      both, joined: {cepstra.kind: joined}
      both, stacked: {cepstra.kind: stacked, published: 38}
  Chapter 9, MFCC:
    datasets:
      Kara One: {dataset.name: karaone, dataset.classes: phonemes, preprocess.channels: [-frontal, -occipital]}
    settings: {recipe: mfcc-cnn, preprocess.window: null}
    paper_split: {}
    variants:
      mfcc-cnn: {published: 24.19}
      eyes removed by PCA: {eyes.method: pca, published: 14.05}
  Chapter 10, self-organising map:
    settings: {recipe: cov-som, preprocess: {window: 0.25, overlap: 0}, covariance.domain: spectrum}
    variants:
      time: {covariance.domain: time, published: 13.49}
      frequency: {published: 24.92}
      frequency, eyes removed by PCA: {eyes.method: pca, published: 28.49}
  Chapter 12, ConvLSTM:
    settings: {recipe: cov-convlstm}
    variants:
      cov-cnn: {published: 37}
      cov-convlstm: {published: 43}
      frontal channels: {preprocess.channels: frontal}
      central channels: {preprocess.channels: central}
      occipital channels: {preprocess.channels: occipital}
      speech areas: {preprocess.channels: speech, published: 40.27}

sizes:
  laptop:
    settings: {dataset.subjects: [MM05, MM08], evaluate.folds: 3}
    minutes_a_run: 6
    signal_seconds: 65000
    least_seconds_a_run: 5
    departures:
      - The size laptop takes 2 of Kara One's subjects, 2 to 40 Hz at 128 Hz, three folds, 4 to 15 epochs, ConvLSTM filters of 8 and 16 in place of
        64 and 128, and 4,000 steps of the map in place of 100,000.
  paper:
    settings:
      preprocess: {sfreq: null, highpass: null, lowpass: null}
      convlstm.filters: [64, 128]
      som.iterations: 100000
      train: {epochs: 30, learning_rate: 0.0001, schedule: constant}
    minutes_a_run: 5100
    signal_seconds: 460000
    departures:
      - The summary gives no number of epochs, so we take 30. Chapter 9 is run without its band-pass of 0.5 to 100 Hz.

departures:
  - On Kara One, chapter 8 tells three mechanisms apart, chapter 9 the seven phonemes, and the others all 11 classes.
  - The summary states no splits. Chapters 10 and 12 are given that of Rusnac & Grigore 2022, two folds of windows at random.
    Chapters 8 and 9 have one example for each trial, and so get whole trials.
  - The author removed recordings and trials by eye, and does not say which. We reject trials by unspoken's own rule.
  - Classes are balanced inside each training fold. Before the split, the drawn examples would carry test trials into training.
  - The summary lists no channels, so the groups go by 10-20 name. The 29 of the speech areas are our choice.
  - It gives no formula for the mel scale. Ours bends at the same share of the EEG band as 700 Hz does of 8 kHz.
  - LPC models the spectrum up to the low-pass only. Behind a low-pass, plain LPC mostly describes the filter's edge.
  - The covariance is of the magnitude spectrum, matrices are scaled to a mean variance of 1, and convolutions are followed by pooling.

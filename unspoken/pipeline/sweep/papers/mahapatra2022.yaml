# Mahapatra, N. C. & Bhuyan, P. (2022), Advances in Human-Computer Interaction, doi:10.1155/2022/1374880.
title: Mahapatra & Bhuyan 2022
params: false
datasets:
  Coretto: {dataset.name: coretto, dataset.classes: all}
settings: {recipe: dwt-tcncnn, preprocess.window: null}
paper_split: {evaluate.unit: trial}

tables:
  Table 2:
    variants:
      ICA, TCN: {ica.enabled: true, denoise.threshold: null, tcn.cnn_branch: false, published: 72.29}
      DWT, TCN: {tcn.cnn_branch: false, published: 81.48}
      ICA + DWT, TCN: {ica.enabled: true, tcn.cnn_branch: false, published: 82.37}
      ICA, TCN + CNN: {ica.enabled: true, denoise.threshold: null, published: 94.35}
      ICA + DWT, TCN + CNN: {ica.enabled: true, published: 95.63}
      DWT, TCN + CNN: {published: 96.49}

sizes:
  laptop:
    settings: {dataset.subjects: [1, 2, 3]}
    minutes_a_run: 4.5
    signal_seconds: 25000
    least_seconds_a_run: 16
    departures:
      - The size laptop takes 3 of Coretto's 15 subjects, 2 to 40 Hz at 256 Hz, 3 blocks of 12 filters in place of 5 of 256, and 8 epochs in place of 300.
  paper:
    settings:
      preprocess: {sfreq: 512, highpass: 0.01, lowpass: 100}
      tcn: {filters: 256, blocks: 5, dense: 1024}
      train: {epochs: 300, batch_size: 256, learning_rate: 0.00001, schedule: constant}
    minutes_a_run: 220000
    signal_seconds: 125000

departures:
  - The paper pools all trials into five folds, and states no grouping. Single trials at random stand for that.
  - Coretto's vowels and words were recorded in separate runs. Knowing only the run gives about 18%, so that is our level of chance.
  - Each branch is averaged over time before the dense layer. Flattened whole, that layer has over 500 million weights.
  - The noise level is the median absolute detail over 0.6745. The paper writes "mean", but the constant belongs to the median.
  - The paper gives no rule for ICA. Ours is fitted in each training fold, and removes components by their kurtosis or the eyes.

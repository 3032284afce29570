# Imagined vowels, and training on spoken words to test on silent ones: the second table of docs/results.md.
#
#     unspoken sweep benchmarks/speech.yaml --data DATA
title: Speech
params: false
variants: [fusion, dmd-cnn]

datasets:
  Vowels, new subjects: &vowels
    dataset.name: files
    dataset.path: vowels
    files.pattern: "{subject}/s*A{label}.mat"
    evaluate.protocol: cross_subject
  Vowels, within subjects: {<<: *vowels, evaluate.protocol: within_subject}

  # These are muscle, not brain.
  Somach A, overt to mouthed: &somach
    dataset.name: somach
    dataset.path: somach
    dataset.classes: words
    dataset.recordings: [A-overt, A-mouthed]
    evaluate.test: {recording: A-mouthed}
  Somach B, overt to mouthed: {<<: *somach, dataset.recordings: [B-overt, B-mouthed], evaluate.test: {recording: B-mouthed}}
  Somach B, overt to covert: {<<: *somach, dataset.recordings: [B-overt, B-covert], evaluate.test: {recording: B-covert}}

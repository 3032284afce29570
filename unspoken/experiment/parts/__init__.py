"""One module for each part of an experiment, so that a stage's hash covers only the code that it runs."""

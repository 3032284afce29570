"""Groups of trials, the protocols that hold them out, and the folds."""

"""One set of defaults, and one resolver for params.yaml, the command line, Python and grids."""

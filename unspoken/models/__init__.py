"""Models: everything that is fitted on data. ``model.py`` gives their common interface."""

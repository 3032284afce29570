"""Files on disk to trials. ``fetch.py`` drives the readers named in ``settings/datasets.py``."""

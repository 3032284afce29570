"""One file of any supported format to a ``Recording``. ``read.py`` is the way in."""

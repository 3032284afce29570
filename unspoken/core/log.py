"""The logger `unspoken`. Its messages show by default, as MNE's do, and a higher level silences them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager


class _Printer(logging.Handler):
    """Unlike a ``StreamHandler``, it follows ``sys.stdout`` where a notebook or a command redirects that."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), flush=True)


logger = logging.getLogger("unspoken")
logger.addHandler(_Printer())
logger.propagate = False
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)


@contextmanager
def verbose() -> Iterator[None]:
    """For a stage, which also says how far it has come and what it found. A notebook gets that as a result."""
    level = logger.level
    logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.setLevel(level)

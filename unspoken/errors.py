"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class UnspokenError(ValueError):
    """Bad input. The message names the file or setting, the cause and the way out."""


def suggest(name: object, valid: Iterable[object]) -> str:
    """Sentences that offer the nearest of the ``valid`` names, and then all of them."""
    names = {str(option).casefold(): str(option) for option in valid}
    nearest = get_close_matches(str(name).casefold(), names, n=1)
    guess = f'Did you mean "{names[nearest[0]]}"? ' if nearest else ""
    return f"{guess}Choose from: {', '.join(names.values())}."

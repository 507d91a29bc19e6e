"""The error type for faults that a user can mend."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the file, line or key and the way out.

    Commands print the message alone, without a traceback.
    """


def nearest(word: object, choices: Iterable[str]) -> str:
    """A sentence that points from a mistyped word to the valid ones."""
    choices = list(choices)
    close = difflib.get_close_matches(str(word).lower(), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."

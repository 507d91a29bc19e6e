"""Errors for faults that a user can mend, and warnings for those that may be none."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file, line or key and the way out.

    Commands print the message alone, without a traceback.
    """


class NoRowsError(InputError):
    """A file holds no data at all."""


def nearest(word: object, choices: Iterable[str]) -> str:
    """A sentence that points from a mistyped word to the valid ones."""
    choices = list(choices)
    close = difflib.get_close_matches(str(word).lower(), choices, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(choices)}."


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Put `source`, such as a file's path, before the message of an `InputError` in the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from error


@contextmanager
def caught_warnings() -> Iterator[list[str]]:
    """The warnings of the block are not given. At its end they are in the list, once each."""
    texts: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.simplefilter("ignore", DeprecationWarning)  # They are for developers.
            yield texts
    finally:
        texts += dict.fromkeys(str(warning.message) for warning in caught)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """As `caught_warnings`, but they are given at the block's end."""
    try:
        with caught_warnings() as texts:
            yield texts
    finally:
        for text in texts:
            warnings.warn(text, stacklevel=4)

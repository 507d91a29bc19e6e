"""The error type for faults that a user can mend."""


class InputError(ValueError):
    """Bad input. The message names the file, line or key and the way out.

    Commands print the message alone, without a traceback.
    """

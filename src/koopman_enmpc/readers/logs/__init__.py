"""Logs of plant operation, as historians export them."""

from koopman_enmpc.readers.logs.reader import Log, read_log

__all__ = ["Log", "read_log"]

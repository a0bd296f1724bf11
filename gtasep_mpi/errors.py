"""The failures that reach a user as one sentence rather than a traceback."""


class GtasepError(Exception):
    """A failure whose message names the cause and, where there is one, the cure."""

    exit_code = 1


class InputError(GtasepError, ValueError):
    """The request cannot be carried out as given; nothing has been written."""

    exit_code = 2


class StorageError(GtasepError):
    """A result file or journal is damaged, or cannot be written."""

"""The failures that reach a user as one sentence rather than a traceback."""

RESUMABLE = 75  # the exit code of a run that the same command continues


class GtasepError(Exception):
    """A failure whose message names the cause and, where there is one, the cure."""

    exit_code = 1


class InputError(GtasepError, ValueError):
    """The request cannot be carried out as given; nothing has been written."""

    exit_code = 2


class StorageError(GtasepError):
    """A result file or journal is damaged, or cannot be written."""


class Lost(GtasepError):
    """A job has lost a rank, a thread or its lock, and cannot go on."""

    exit_code = RESUMABLE

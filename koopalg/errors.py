"""The library's refusals and its one kind of warning."""


class KoopalgError(Exception):
    """Base of every refusal. The message names the cause, the place and a remedy."""


class KoopalgValueError(KoopalgError, ValueError):
    """An argument is of the right kind, but its value or shape cannot be used."""


class KoopalgTypeError(KoopalgError, TypeError):
    """An argument is of the wrong kind."""


class SpaceMismatchError(KoopalgValueError):
    """Operators or observables of different spaces were combined."""


class MemoryLimitError(KoopalgValueError):
    """A request needs more memory than the machine has."""


class FileError(KoopalgValueError):
    """A file cannot be read or written, or can be read in more than one way."""


class MissingExtraError(KoopalgError, ImportError):
    """An optional package is needed, and is not installed."""


class ConvergenceError(KoopalgValueError):
    """An iteration did not reach its tolerance."""


class KoopalgWarning(UserWarning):
    """A result was computed, but it shows less than it seems to."""

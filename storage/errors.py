"""The errors that reach users. Each message is complete, so the command line prints it without a traceback."""


class AnnuumError(Exception):
    """A failure whose message says what happened and what to do."""


class InputError(AnnuumError, ValueError):
    """A spec, an input file or an argument is wrong."""


class StorageError(AnnuumError, OSError):
    """A run folder or scenario store cannot be written, or holds damaged data."""

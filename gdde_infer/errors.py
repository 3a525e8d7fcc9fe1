"""The errors that users are meant to read."""


class GddeError(Exception):
    """A failure whose message says what went wrong and what to do."""


class InputError(GddeError, ValueError):
    """A file, setting or argument cannot be used as it is."""


class SolverError(GddeError, RuntimeError):
    """A delay equation could not be solved."""


class EngineError(GddeError, RuntimeError):
    """A Stan program could not be built or run."""

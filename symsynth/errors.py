"""The ways a command can fail. Each message names the place, the cause and the remedy."""


class SymsynthError(Exception):
    """The work could not be done: a file could not be written, or memory is short."""

    exit_code = 1


class InputError(SymsynthError):
    """The problem, a flag or an input file is wrong."""

    exit_code = 2


class Stopped(SymsynthError):
    """A signal or the time limit ended the work early."""

    exit_code = 75

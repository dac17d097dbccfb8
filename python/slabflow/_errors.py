"""The command's messages as exceptions."""


class Error(Exception):
    """Any error of slabflow's."""


class InputError(Error, ValueError):
    """The case, a file that it names, or an argument is at fault."""


class RunError(Error, RuntimeError):
    """A solver, a plugin or the disk has failed."""


class ToleranceWarning(UserWarning):
    """A budget ran out before the tolerance was met."""

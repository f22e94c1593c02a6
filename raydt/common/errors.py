"""The errors that users are meant to see."""


class InputError(Exception):
    """A file, option or folder is unusable. The message names the fault and its remedy."""


class RunError(Exception):
    """The work itself failed. The message says what is kept, and how to carry on."""

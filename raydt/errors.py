"""The one error that users are meant to see."""


class InputError(Exception):
    """A file, option or folder is unusable. The message names the fault and its remedy."""

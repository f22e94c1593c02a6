"""The errors that users are meant to see."""


class InputError(Exception):
    """A file, option or folder is unusable. The message names the fault and its remedy.

    Examples:
        >>> raydt.learn(rows, study, alpha=-1)  # doctest: +IGNORE_EXCEPTION_DETAIL
        Traceback (most recent call last):
        InputError: The call is not valid
    """


class RunError(Exception):
    """The work itself failed. The message says what is kept, and how to carry on.

    Examples:
        >>> try:
        ...     found = twin.validate()
        ... except raydt.RunError as error:
        ...     print("Try again:", error)
    """

"""The error that users are meant to catch."""


class InputError(ValueError):
    """The input, a file or an option is wrong. The message names the cause."""

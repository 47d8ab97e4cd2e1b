"""The error that users are meant to read."""


class InputError(Exception):
    """Input that cannot be used. The message names the cause and the cure.

    The command line prints it as it is and exits with 2.
    """

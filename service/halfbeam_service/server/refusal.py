"""The error that a client is meant to read."""

from collections.abc import Iterator
from contextlib import contextmanager


class Refusal(Exception):
    """A request that cannot be served. The message names the cause and the cure.

    A WebSocket client gets it as `error`, an HTTP client as `detail` with `status`.
    """

    def __init__(self, message: str, status: int = 409) -> None:
        super().__init__(message)
        self.status = status


class Full(Refusal):
    """A limit on clients is reached, so the same request may be served later."""


@contextmanager
def refusing(status: int = 422) -> Iterator[None]:
    """Pass on a ValueError from the checks of the core or the wire format to the client."""
    try:
        yield
    except ValueError as error:
        raise Refusal(str(error), status) from None

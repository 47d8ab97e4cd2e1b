"""What can go wrong between a client and the service. Each message is ready for a user."""


class ServiceError(Exception):
    """The base of the errors below, and raised itself for an answer that is not halfbeam's."""


class UnreachableError(ServiceError):
    """The service cannot be reached, or the connection was lost. Trying again may help."""


class RefusedError(ServiceError):
    """The service said no: a wrong token, an unknown target, a bad value or a limit."""


class BusyError(RefusedError, UnreachableError):
    """The service has all the clients that it takes. Trying again may help."""

"""Options that are declared once and reach a command as one value."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Group:
    """In `name: Annotated[T, Group(read)]`, the parameters of `read` take the place of `name`."""

    read: Callable[..., Any]


def with_groups(function: Callable[..., Any]) -> Callable[..., Any]:
    """Return the function as typer needs it, with one parameter for each option."""
    parameters: list[inspect.Parameter] = []
    readers = {}
    for name, parameter in inspect.signature(function).parameters.items():
        group = getattr(parameter.annotation, "__metadata__", [None])[0]
        if isinstance(group, Group):
            readers[name] = with_groups(group.read)
            parameters += inspect.signature(readers[name]).parameters.values()
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    @functools.wraps(function, updated=())
    def flat(**given: Any) -> Any:
        for name, read in readers.items():
            given[name] = read(
                **{key: given.pop(key) for key in inspect.signature(read).parameters}
            )
        return function(**given)

    flat.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flat.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flat


def option_names(annotation: Any) -> set[str]:
    """Those of the parameters in an `Annotated[T, Group(read)]`."""
    return set(inspect.signature(with_groups(annotation.__metadata__[0].read)).parameters)

"""Prints the public surface of whichever halfbeam is on the path, as JSON."""

import inspect
import json

from typer.main import get_command

import halfbeam
from halfbeam import batch, limits
from halfbeam_service import client
from halfbeam_service.cli.main import app
from halfbeam_service.server.routes import control, duplex, monitoring, stream
from halfbeam_service.wire import events, messages, requests, status


def parameters(function):
    """Name -> (its place, if it can be given by place; its default, if it has one)."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return {}
    return {
        each.name: (
            None if each.kind is each.KEYWORD_ONLY else place,
            None if each.default is each.empty else repr(each.default),
        )
        for place, each in enumerate(found)
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def python_names():
    for module in (halfbeam, batch, client):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            if not hasattr(value, "model_fields"):
                yield path, parameters(value)
                for member in dir(value) if inspect.isclass(value) else ():
                    if not member.startswith("_"):
                        yield f"{path}.{member}", parameters(getattr(value, member))


def other_names():
    yield from (f"limits.{name}" for name in vars(limits) if name.isupper())
    for name, command in get_command(app).commands.items():
        for option in command.params:
            flags = [flag for flag in (*option.opts, *option.secondary_opts) if flag[0] == "-"]
            yield from (f"halfbeam {name} {flag}" for flag in flags)
    for module in (control, duplex, monitoring, stream):
        for route in module.router.routes:
            yield from (f"{method} {route.path}" for method in getattr(route, "methods", ["WS"]))
    for module in (events, messages, requests, status):
        for name, model in vars(module).items():
            if getattr(model, "__module__", "") == module.__name__ and name[0] != "_":
                yield from (f"{name}.{field}" for field in getattr(model, "model_fields", ()))


if __name__ == "__main__":
    print(json.dumps(dict(python_names()) | {name: {} for name in other_names()}))

"""Tells from a test's code that it is slow, so that few tests need the mark by hand."""

import functools
import inspect
from types import CodeType

# Whatever starts a program, or simulates a room.
SLOW = ("subprocess.", "playwright.", "tests.support.programs.", "simulator.scene.record.")


def is_slow(item):
    """Whether the test or a fixture of its names one of `SLOW`, through any of the tests' code."""
    fixtures = [each[-1].func for each in item._fixtureinfo.name2fixturedefs.values()]
    waiting, seen = [item.function, *fixtures], set()
    while waiting:
        value = inspect.unwrap(waiting.pop())
        name = f"{getattr(value, '__module__', '')}.{value.__name__}.".lstrip(".")
        if name.startswith(SLOW):
            return True
        if value not in seen and name.startswith("tests."):
            seen.add(value)
            waiting += _named_by(value)
    return False


@functools.cache
def _named_by(value):
    if inspect.isclass(value):
        named = [*vars(value).values(), *value.__bases__]
    elif inspect.isfunction(value):
        named = [value.__globals__.get(name) for name in _names_in(value.__code__)]
    else:
        named = []
    return [each for each in named if inspect.ismodule(each) or _is_code(each)]


def _is_code(value):
    return callable(value) and isinstance(getattr(value, "__name__", None), str)


def _names_in(code):
    inner = (_names_in(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*inner)

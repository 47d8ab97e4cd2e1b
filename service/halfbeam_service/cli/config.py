"""`--config`: a TOML file whose keys are a command's long options."""

import codecs
import difflib
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from halfbeam_service.errors import InputError

MAX_BYTES = 2**20
# The key of the command's argument, which has no flag.
SOURCE = "source"
# Text options that TOML would rather write as a number, or as a list of them.
NUMBER_TOO = {"gain", "device", "ignore"}
NUMBERS_TOO = {"channels", "reference", "record-channels"}
# Text options that take a name or a file.
MAY_BE_FILES = {"array", "wake-word"}
# Parameters that exclude each other.
RIVALS = (("recording", "device"), ("anyone", "everyone"))
# The parameter source of what the file sets.
IN_FILE = "DEFAULT_MAP"

_KEY = re.compile(r"""\s*\[*\s*["']?([^\s"'=.:\]]*)""")


def _load(context: typer.Context, path: Path | None) -> Path | None:
    """The file's values become the defaults, so the command line and the environment win."""
    if path is not None:
        context.default_map = _File(path, context).values()
    return path


ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config",
        metavar="FILE",
        help='Read options from TOML, such as array = "uma-16". The argument\'s key is `source`.',
        is_eager=True,
        callback=_load,
        readable=False,
    ),
]


def settle_rivals(context: typer.Context) -> None:
    """Of two options that exclude each other, drop one that is only in the file."""
    for pair in RIVALS:
        sources = {n: context.get_parameter_source(n) for n in pair if context.params.get(n)}
        stored = [name for name, source in sources.items() if source and source.name == IN_FILE]
        if len(sources) == 2 and len(stored) == 1:
            context.params[stored[0]] = None


class _File:
    def __init__(self, path: Path, context: typer.Context) -> None:
        self._path, self._context = path, context
        self._lines = _read_lines(path)
        self._options: dict[str, Any] = {}
        for option in context.command.params:
            if option.param_type_name == "argument":
                self._options[SOURCE] = option
            elif option.name != "config":
                self._options |= {flag[2:]: option for flag in option.opts + option.secondary_opts}

    def values(self) -> dict[str, Any]:
        """By the parameters' names."""
        try:
            table = tomllib.loads("\n".join([*self._lines, ""]))
        except tomllib.TOMLDecodeError as error:
            raise self._bad_syntax(error) from None
        except (RecursionError, ValueError):  # brackets without end, or thousands of digits
            raise InputError(f"{self._path} has a value that no option takes") from None
        values = {}
        for key, value in table.items():
            try:
                if key not in self._options:
                    raise ValueError(self._unknown(key, value))
                if self._options[key].name in values:
                    raise ValueError(f"{key} sets what an earlier line has set; remove one")
                values[self._options[key].name] = self._value(key, value)
            except ValueError as error:
                raise self._refusal(self._line_of(key), str(error)) from None
        return values

    def _value(self, key: str, value: Any) -> Any:
        option = self._options[key]
        if key in NUMBERS_TOO and isinstance(value, list) and value:
            value = ",".join(str(self._one(key, item)) for item in value)
        if getattr(option, "multiple", False):
            items = value if isinstance(value, list) else [value]
            value = [self._one(key, item) for item in items]
        else:
            value = self._one(key, value)
        try:
            option.process_value(self._context, value)
        except typer.BadParameter as error:
            raise ValueError(f"{key} cannot be that: {error.message}") from None
        return not value if f"--{key}" in option.secondary_opts else value

    def _one(self, key: str, value: Any) -> Any:
        kind = self._kind(key)
        if key in NUMBER_TOO | NUMBERS_TOO and kind is str and type(value) in (int, float):
            return str(value)
        if type(value) not in {float: (int, float), Path: (str,)}.get(kind, (kind,)):
            raise ValueError(f"{key} must be {_WANTED[kind]}, not {_describe(value)}")
        if not isinstance(value, str):
            return value
        if "\0" in value:
            raise ValueError(f"{key} has a null character")
        if not value.strip() and key != "root-path":
            raise ValueError(f"{key} is empty; give it a value, or remove the line")
        return self._beside(value) if self._is_path(key, value) else value

    def _kind(self, key: str) -> type:
        """bool, int, float, Path or str, from the parameter's annotation."""
        annotations = self._context.command.callback.__annotations__
        return _innermost(annotations[self._options[key].name])

    def _is_path(self, key: str, value: str) -> bool:
        if key in MAY_BE_FILES:
            looks_like_one = re.search(r"[/\\]|\.[A-Za-z]\w*$", value)
            return bool(looks_like_one) or os.path.isfile(self._beside(value))  # noqa: PTH113
        if key == SOURCE:
            return value != "-" and "://" not in value
        return self._kind(key) is Path

    def _beside(self, name: str) -> str:
        return str(self._path.absolute().parent / os.path.expanduser(name))  # noqa: PTH111

    def _unknown(self, key: str, value: Any) -> str:
        if isinstance(value, dict):
            return f"there are no sections such as [{_shown(key)}]; put every key at the top level"
        return f"there is no option {_shown(key)!r}; the nearest is {self._nearest(key)}"

    def _nearest(self, key: str) -> str:
        word = key.lower().removeprefix("halfbeam_").strip("-").replace("_", "-")
        if word == "recording":  # as --help calls it; `record` is quite another thing
            return SOURCE
        return max(self._options, key=lambda name: _likeness(word, name))

    def _bad_syntax(self, error: tomllib.TOMLDecodeError) -> InputError:
        """The line itself is not shown, as it may hold a token."""
        cause, _, place = str(error).rpartition(" (at ")
        found = re.match(r"line (\d+)", place)
        # At the end of the document: something was left open, by the last line that is whole.
        number = min(int(found[1]), len(self._lines)) if found else self._first_open_line()
        line = self._lines[number - 1]
        key = self._nearest(_key_in(line))
        if cause.startswith("Cannot overwrite"):
            return self._refusal(number, f"{key} is given twice; remove one")
        if "\\" in line and self._kind(key) in (str, Path):
            cure = f"put a value with backslashes in single quotes: {key} = '...'"
        else:
            cure = f"write {key} = and then {_WANTED[self._kind(key)]}"
        if _likeness(_key_in(line), key) < 0.5:
            cure = "write each line as key = value, or begin it with # to make it a comment"
        if odd := re.search(r"[^\t -~]", re.sub(r"\"[^\"]*\"|'[^']*'|#.*", "", line)):
            cause = f"it has the character U+{ord(odd[0]):04X}"
        return self._refusal(number, f"this is not TOML ({_shown(cause, 80)}); {cure}")

    def _first_open_line(self) -> int:
        for number, line in enumerate(self._lines, 1):
            if _key_in(line) in self._options and not _is_toml(line):
                return number
        return len(self._lines)

    def _line_of(self, key: str) -> int:
        numbers = (n for n, line in enumerate(self._lines, 1) if _key_in(line) == key)
        loosely = (n for n, line in enumerate(self._lines, 1) if key in line.partition("#")[0])
        return next(numbers, None) or next(loosely, 1)

    def _refusal(self, line: int, problem: str) -> InputError:
        return InputError(f"{self._path}, line {line}: {problem}")


_WANTED: dict[type, str] = {
    bool: "true or false",
    int: "a whole number with no quotes",
    float: "a number with no quotes, such as 1.5",
    str: 'text in "straight quotes"',
    Path: 'a path in "straight quotes"',
}


def _read_lines(path: Path) -> list[str]:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the configuration {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than {MAX_BYTES >> 20} MiB, so it is no configuration")
    # Windows' Notepad and PowerShell may write a BOM, or UTF-16.
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8; save the file as that") from None
    return re.split(r"\r*\n|\r", text.rstrip())


def _innermost(annotation: Any) -> type:
    """Of `Annotated[list[int] | None, ...]`, int. A Literal's choices are text."""
    while arguments := getattr(annotation, "__args__", None):
        annotation = arguments[0]
    return annotation if annotation in _WANTED else str


def _key_in(line: str) -> str:
    found = _KEY.match(line)
    return found[1] if found else ""


def _likeness(first: str, second: str) -> float:
    return difflib.SequenceMatcher(None, first[:100], second).ratio()


def _is_toml(text: str) -> bool:
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _describe(value: Any) -> str:
    names = {bool: "true or false", int: "a number", float: "a decimal number", str: "text"}
    return {**names, list: "a list", dict: "a section"}.get(type(value), "a date or time")


def _shown(text: str, limit: int = 40) -> str:
    return repr(text[:limit])[1:-1]

"""Which of a file's variables is the audio, and which its rate. Neither is ever guessed."""

import logging
import re
from pathlib import Path

import numpy as np

from halfbeam.limits import MAX_RATE, MIN_RATE
from halfbeam_service.arrays.channels import MAX_SOURCE_CHANNELS
from halfbeam_service.audio.matrices.containers import Variable, Variables
from halfbeam_service.errors import InputError

logger = logging.getLogger(__name__)

# A shorter matrix is something else, such as the microphones' positions.
MIN_FRAMES = 512
_MAX_LISTED = 12
_RATE_NAME = re.compile(r"(fs|sr|rate|srate|fsamp(le)?|samp(le|ling)?(rate|freq|frequency))(hz)?")


def choose_audio(path: Path, variables: Variables, wanted: str | None) -> str:
    """Return the variable's name. `wanted` may name a struct's field with a dot, as MATLAB does."""
    fitting = {name: each for name, each in variables.items() if _could_be_audio(each)}
    form = (
        f"a matrix of real numbers, with 2 to {MAX_SOURCE_CHANNELS} channels "
        f"along one axis and at least {MIN_FRAMES} samples along the other"
    )
    if wanted is not None:
        spellings = (wanted.lstrip("/"), wanted.replace(".", "/"))
        name = next((name for name in spellings if name in variables), None)
        if name is None:
            raise InputError(
                f"{path} has no variable {wanted!r}; it has {_listed(fitting or variables)}"
            )
        if name not in fitting:
            raise InputError(f"{_listed({name: variables[name]})} in {path} is not {form}")
        return name
    if not fitting:
        raise InputError(f"{path} holds no audio, which is {form}; it has {_listed(variables)}")
    if len(fitting) > 1:
        raise InputError(
            f"{path} has several arrays that could be the audio: {_listed(fitting)}. "
            "Choose one with --variable NAME"
        )
    return next(iter(fitting))


def choose_rate(path: Path, variables: Variables, audio: str, given: int | None) -> int:
    """The rate that was given, or else the one that the file states."""
    stated = _stated_rates(variables, audio)
    listed = ", ".join(f"{name!r} = {rate:g}" for name, rate in list(stated.items())[:_MAX_LISTED])
    rates = {round(rate) for rate in stated.values()}
    if given is not None:
        if rates and given not in rates:
            logger.warning("%s has %s, but is read at --input-rate %d", path, listed, given)
        return given
    if not rates:
        raise InputError(
            f"{path} does not state its sample rate (as `fs`, `sample_freq` or the like); "
            "give --input-rate HZ"
        )
    if len(rates) > 1:
        raise InputError(f"{path} states several sample rates: {listed}; give --input-rate HZ")
    if not MIN_RATE <= (rate := rates.pop()) <= MAX_RATE:
        raise InputError(
            f"{path} has {listed}, but the sample rate must be from {MIN_RATE} to {MAX_RATE} Hz; "
            "resample it, or give --input-rate HZ if that is not its rate"
        )
    return rate


def _stated_rates(variables: Variables, audio: str) -> dict[str, float]:
    """Those nearest to the audio: its attributes, or else in its group, or else further out."""
    rates = {
        name: value
        for name, variable in variables.items()
        if _RATE_NAME.fullmatch(re.sub(r"[\W_]", "", name.rpartition("/")[2].lower()))
        and (value := _as_number(variable)) is not None
    }
    scope = audio
    while True:
        if beside := {name: rates[name] for name in rates if name.rpartition("/")[0] == scope}:
            return beside
        if not scope:
            return rates
        scope = scope.rpartition("/")[0]


def _as_number(variable: Variable) -> float | None:
    if any(size != 1 for size in variable.shape):
        return None
    try:
        value = float(np.asarray(variable[()]).item())
    except (TypeError, ValueError):
        return None
    return value if np.isfinite(value) else None


def _could_be_audio(variable: Variable) -> bool:
    sizes = sorted(size for size in variable.shape if size != 1)
    return (
        variable.dtype.kind in "fiu"
        and len(sizes) == 2
        and 2 <= sizes[0] <= MAX_SOURCE_CHANNELS
        and sizes[1] >= MIN_FRAMES
    )


def _listed(variables: Variables) -> str:
    described = [
        f"{name[:80]!r} ({' x '.join(map(str, variable.shape)) or 1}, {variable.dtype.name})"
        for name, variable in list(variables.items())[:_MAX_LISTED]
    ]
    more = f" and {len(variables) - _MAX_LISTED} more" if len(variables) > _MAX_LISTED else ""
    return (", ".join(described) or "no arrays") + more

"""`halfbeam arrays`: the presets, and any layout drawn with its channel numbers."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from halfbeam_service.cli.options import ChannelsOption, ForceOption, PlotOption
from halfbeam_service.errors import InputError

if TYPE_CHECKING:
    from halfbeam_service.arrays import ArraySpec


def arrays(
    array: Annotated[
        str | None,
        typer.Argument(metavar="PRESET|FILE", help="The layout to draw.", show_default=False),
    ] = None,
    channels: ChannelsOption = None,
    plot: PlotOption = None,
    force: ForceOption = False,
) -> None:
    """List the presets, or draw an array's layout.

    Compare the drawing with the hardware: a mirrored layout swaps left and right.
    """
    if array is None:
        if plot or channels:
            raise InputError("name the array to draw, as in: halfbeam arrays uma-16 --plot uma.png")
        typer.echo(_list_presets())
        return

    from halfbeam_service.arrays import load_array
    from halfbeam_service.arrays.channels import MAX_SOURCE_CHANNELS

    spec = load_array(array, channels, max_microphones=MAX_SOURCE_CHANNELS)
    if plot:
        from halfbeam_service.audio.writer import refuse_to_overwrite
        from halfbeam_service.plots.layout import plot_array
        from halfbeam_service.plots.saving import figure_for

        refuse_to_overwrite(plot, [Path(array)])
        with figure_for(plot, force=force) as figure:
            plot_array(figure, spec.microphones(), spec.layout.name)
    typer.echo(_describe(spec))


def _list_presets() -> str:
    from halfbeam_service.arrays.presets import DESCRIPTIONS

    lines = [f"{name:19}{description}" for name, description in DESCRIPTIONS.items()]
    return "\n".join([*lines, "", "To draw a preset or a geometry file: halfbeam arrays uma-16"])


def _describe(spec: "ArraySpec") -> str:
    from halfbeam.geometry import spacings
    from halfbeam_service.arrays.channels import format_channels
    from halfbeam_service.arrays.models import MODELS
    from halfbeam_service.plots.text import draw_array

    layout, array = spec.layout, spec.microphones()
    width_mm = 1000 * spacings(array.positions).max()
    lines = [f"{layout.name}: {len(array.channels)} microphones, {width_mm:.0f} mm across"]
    if (wiring := layout.wiring) and not spec.channels:
        loopback = wiring.loopback and f", and the loopback is {format_channels(wiring.loopback)}"
        lines.append(
            f"In a source with {wiring.source_channels} channels, "
            f"these are channels {format_channels(wiring.channels)}{loopback or ''}."
        )
    if (model := MODELS.get(layout.name)) and not spec.channels:
        lines.append(f"+x is {model.front}.")
    if layout.remark:
        lines.append(layout.remark)
    lines += ["", draw_array(array), "", "channel     x (m)     y (m)     z (m)"]
    for channel, position in zip(array.channels, array.positions, strict=True):
        lines.append(f"{channel:7}" + "".join(f"{metres:z10.5f}" for metres in position))
    return "\n".join(lines)

"""`halfbeam devices`"""

from typing import Annotated

import typer


def devices(
    outputs: Annotated[
        bool, typer.Option("--outputs", help="List what `listen --device` can play on instead.")
    ] = False,
) -> None:
    """List the input devices that `serve --device` can open."""
    from halfbeam_service.arrays import preset_for_device
    from halfbeam_service.sources.portaudio import input_devices, output_devices

    found = output_devices() if outputs else input_devices()
    if not found:
        kind, what = ("output", "it") if outputs else ("input", "the array")
        typer.echo(
            f"No {kind} device was found. Plug {what} in, and check that no other program "
            "holds it.",
            err=True,
        )
        return
    columns = {
        "Number": [str(device.index) for device in found],
        "Name": [device.label for device in found],
        "Channels, at most": [str(device.max_channels) for device in found],
        "Default rate": [f"{device.default_rate} Hz" for device in found],
        "Array": ["" if outputs else preset_for_device(device.name) or "" for device in found],
        "USB port": [
            device.card.port if device.card and device.card.is_usb else "" for device in found
        ],
    }
    shown = [[title, *cells] for title, cells in columns.items() if any(cells)]
    widths = [max(map(len, column)) for column in shown]
    for row in zip(*shown, strict=True):
        typer.echo("  ".join(map(str.ljust, row, widths)).rstrip())

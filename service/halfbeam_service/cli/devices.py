"""`halfbeam devices`"""

import typer


def devices() -> None:
    """List the input devices that `serve --device` can open."""
    from halfbeam_service.sources.portaudio import input_devices

    found = input_devices()
    if not found:
        typer.echo(
            "No input device was found. Plug the array in, and check that no other program "
            "holds it.",
            err=True,
        )
        return
    width = max(len(device.label) for device in found)
    typer.echo(f"{'Name':<{width}}  Channels, at most  Default rate")
    for device in found:
        typer.echo(
            f"{device.label:<{width}}  {device.max_channels:>17}  {device.default_rate:>9} Hz"
        )

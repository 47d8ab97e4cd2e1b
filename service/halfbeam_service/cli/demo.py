"""`halfbeam demo`"""

import logging
import shlex
from pathlib import Path
from typing import Annotated

import typer

from halfbeam_service.cli import options
from halfbeam_service.cli.server_options import ServerOptions
from halfbeam_service.startup import load_lean

logger = logging.getLogger(__name__)

WELCOME = """\
A woman (40 degrees to the left) and a man (40 to the right) talk at once in a simulated room.
halfbeam hears them through 16 microphones, and keeps the woman.

Open the console, then:
  1. Press Listen.
  2. Switch between the raw microphone and the extracted voice.
  3. Click the other talker on the map, and hear the man instead.
"""

MODE_WELCOME = """\
A woman (40 degrees to the left) and a man (40 to the right) talk at once in a simulated room.
Open the console and press Listen. With --conversation, they take turns.
"""

SAVED = """\
Wrote {recording} (64 channels, 48 kHz, 24 s) and its geometry, {geometry}. Try:

  halfbeam locate {recording} --array {geometry}
  halfbeam extract {recording} {woman} --array {geometry} --azimuth 40
  halfbeam extract {recording} {man} --array grid-8+8 --azimuth -40
  halfbeam serve {recording} --array grid-8+8 --azimuth 40 --loop"""


CONVERSATION_WELCOME = """\
A woman (40 degrees to the left) and a man (40 to the right) take turns in a simulated room.
halfbeam hears them through 16 microphones, and finds each of them with no aiming.

Open the console, press Listen, and watch who speaks when.
"""

CONVERSATION_SAVED = """\
Wrote {recording} (64 channels, 48 kHz, 30 s) and its geometry, {geometry}. Try:

  halfbeam extract {recording} {both} --array grid-8+8 --anyone
  halfbeam extract {recording} {talkers} --array grid-8+8 --everyone
  halfbeam serve {recording} --array grid-8+8 --everyone --loop"""


def demo(
    save: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the 64-channel recording and its geometry; exit."),
    ] = None,
    conversation: Annotated[
        bool,
        typer.Option("--conversation", help="The two take turns. Default mode: --everyone."),
    ] = False,
    anyone: options.AnyoneOption = False,
    everyone: options.EveryoneOption = False,
    within: Annotated[
        float | None,
        typer.Option(
            metavar="DEGREES",
            help="With --anyone or --everyone: only talkers this close to the woman count.",
        ),
    ] = None,
    denoise: options.DenoiseOption = None,
    virtual_mic: options.VirtualMicOption = False,
    gain: options.VirtualMicGainOption = "0",
    force: options.ForceOption = False,
    *,
    settings: ServerOptions,
) -> None:
    """Stream one of two talkers in a simulated room, or their conversation. Needs no hardware.

    Every option can also be set in the environment, as HALFBEAM_PORT and so on.
    """
    load_lean()
    if save is not None:
        _save(save, conversation, force)
        return

    from halfbeam_service.application import live
    from halfbeam_service.application.demo import open_demo
    from halfbeam_service.demo import TALKERS

    middle = None if within is None else TALKERS["woman"].azimuth
    given = options.read_options(
        aim=options.read_aim(middle, anyone=anyone, within=within),
        everyone=everyone or (conversation and not anyone),
        denoise=denoise,
    )
    welcome = CONVERSATION_WELCOME if conversation else MODE_WELCOME if given.aim else WELCOME
    opened = open_demo(given, conversation, welcome)
    live.serve(opened, settings, live.Live(virtual_mic=virtual_mic, gain=options.build_gain(gain)))


def _save(folder: Path, conversation: bool, force: bool) -> None:
    from halfbeam_service.demo.saving import save_scene

    recording, geometry = save_scene(folder, conversation, force=force)
    paths = {"recording": recording, "geometry": geometry, "talkers": folder / "talkers"}
    paths |= {name: folder / f"{name}.wav" for name in ("woman", "man", "both")}
    quoted = {name: shlex.quote(str(path)) for name, path in paths.items()}
    logger.info((CONVERSATION_SAVED if conversation else SAVED).format_map(quoted))

"""`halfbeam demo`"""

import logging
import shlex
from pathlib import Path
from typing import Annotated

import typer

from halfbeam_service.cli.server_options import with_server_options
from halfbeam_service.server.settings import ServerSettings

logger = logging.getLogger(__name__)

ARRAY = "grid-8+8"

WELCOME = """\
A woman (40 degrees to the left) and a man (40 to the right) talk at once in a simulated room.
halfbeam hears them through 16 microphones, and keeps the woman.

Open the console, then:
  1. Press Listen.
  2. Switch between the raw microphone and the extracted voice.
  3. Click the other talker on the map, and hear the man instead.
"""

SAVED = """\
Wrote {recording} (64 channels, 48 kHz, 24 s) and its geometry, {geometry}. Try:

  halfbeam locate {recording} --array {geometry}
  halfbeam extract {recording} {woman} --array {geometry} --azimuth 40
  halfbeam extract {recording} {man} --array grid-8+8 --azimuth -40
  halfbeam serve {recording} --array grid-8+8 --azimuth 40 --loop"""


@with_server_options
def demo(
    save: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the 64-channel recording and its geometry; exit."),
    ] = None,
    *,
    settings: ServerSettings,
) -> None:
    """Stream one of two talkers in a simulated room. Needs no hardware.

    Every option can also be set in the environment, as HALFBEAM_PORT and so on.
    """
    if save is None:
        _stream(settings)
    else:
        _save(save)


def _stream(settings: ServerSettings) -> None:
    from halfbeam_service.arrays import load_array
    from halfbeam_service.demo import TALKERS
    from halfbeam_service.demo.reader import SceneReader
    from halfbeam_service.pipeline import Pipeline
    from halfbeam_service.server.run import run
    from halfbeam_service.sources.replay import ReplaySource

    array = load_array(ARRAY).fit(64, "the demo")
    source = ReplaySource(SceneReader(array.channels), "the demo", loop=True)
    run(Pipeline(source, array, TALKERS["woman"]), settings, WELCOME)


def _save(folder: Path) -> None:
    from halfbeam_service.demo.saving import save_scene

    recording, geometry = save_scene(folder)
    paths = {
        "recording": recording,
        "geometry": geometry,
        "woman": folder / "woman.wav",
        "man": folder / "man.wav",
    }
    logger.info(SAVED.format_map({name: shlex.quote(str(path)) for name, path in paths.items()}))

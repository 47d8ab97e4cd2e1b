"""The demo as a source. It stands apart because it needs SciPy, which is slow to load."""

from halfbeam_service.application.opening import Opened
from halfbeam_service.arrays import load_array
from halfbeam_service.demo import TALKERS
from halfbeam_service.demo.reader import SceneReader
from halfbeam_service.sources.replay import ReplaySource
from halfbeam_service.stream.options import Options
from halfbeam_service.stream.setup import Setup


def open_demo(options: Options, conversation: bool, welcome: str) -> Opened:
    array = load_array("grid-8+8").fit(64, "the demo")
    reader = SceneReader(array.channels, conversation)
    setup = Setup(reader.sample_rate, reader.channels, array, TALKERS["woman"])
    return Opened(ReplaySource(reader, "the demo", loop=True), setup.with_options(options), welcome)

"""A sound card with a real card's limits, which the virtual device lacks. See mock_card.c."""

import subprocess
from pathlib import Path

from tests.support.programs import missing, require_program

# As the system's configuration has it, which this one replaces.
PLUG = "pcm.plug { @args [ SLAVE ]; @args.SLAVE.type string; type plug; slave.pcm $SLAVE }"


class MockCard:
    """A process with `variables` sees the input device `card`, and no other."""

    def __init__(self, folder, sample_format="S32_LE", rate=48_000, channels=16, has_plug=True):
        compiler, plugin = require_program("gcc"), folder / "card.so"
        if not Path("/usr/include/alsa/pcm_external.h").exists():
            missing("libasound2-dev is not installed")
        source = Path(__file__).with_suffix(".c")
        command = [compiler, "-O2", "-shared", "-fPIC", source, "-o", plugin, "-lasound"]
        subprocess.run(command, check=True)
        self._report = folder / "report"
        self._library = f'pcm_type.mock.lib "{plugin}"\n'
        (folder / "alsa.conf").write_text(
            self._library + f'pcm.card {{ type mock; format {sample_format}; rate "{rate}"; '
            f'channels "{channels}"; report "{self._report}" }}\n'
            # PortAudio 19.6 fails an assertion if every entry of the ALSA configuration opens.
            "pcm.never_opens { type asym }\n" + (PLUG if has_plug else "")
        )
        self.variables = {"ALSA_CONFIG_PATH": str(folder / "alsa.conf")}

    def join_two(self, asoundrc, ppm):
        """In place of `card`, two of 8 channels. hw:B counts from 1000, and is `ppm` fast."""
        common = f'type mock; format S32_LE; rate "48000"; channels "8"; report "{self._report}"'
        cards = f'pcm.A {{ {common} }}\npcm.B {{ {common}; first "1000"; ppm "{ppm}" }}\n'
        Path(self.variables["ALSA_CONFIG_PATH"]).write_text(
            self._library + cards + "pcm.never_opens { type asym }\n" + asoundrc.replace("hw:", "")
        )

    def period_and_ring(self):
        """In frames, as the card was last opened."""
        return tuple(map(int, self._report.read_text().split()))

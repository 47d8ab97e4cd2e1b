"""All that decides a run's output, apart from the audio and what is submitted on the way."""

from dataclasses import dataclass, field, replace
from itertools import takewhile

from halfbeam import Aim
from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.arrays import Array
from halfbeam_service.arrays.delays import Delays, parse_delays
from halfbeam_service.errors import InputError
from halfbeam_service.stream.changes import (
    Change,
    Everyone,
    Gap,
    Mute,
    Script,
    Turn,
    Wake,
    subject,
    undo,
)
from halfbeam_service.stream.options import Options


@dataclass(frozen=True)
class Setup:
    sample_rate: int
    channels: int  # the source's own, without the playback's that may follow them
    array: Array
    aim: Aim = field(default_factory=Aim)  # of the main target
    script: Script = ()
    denoise: bool = False
    muted: bool = False  # by the user, which no script can lift
    delays: Delays = field(default_factory=dict)
    talker_streams: bool = False  # Each talker has a filter then, from which a lock starts.

    def with_options(self, options: Options) -> "Setup":
        """Each option that is given wins. An aim replaces all the script's steering."""
        setup = self if options.denoise is None else replace(self, denoise=options.denoise)
        if options.channel_delay:
            delays = parse_delays(options.channel_delay, self.channels, self.sample_rate)
            setup = replace(setup, delays=delays)
        if options.everyone:
            self.array.require_positions("--everyone")
        for name in sorted((options.aim or {}).keys() - {"anyone", "track"}):
            self.array.require_positions(f"--{name}")
        if options.aim is not None:
            kept = [entry for entry in self.script if isinstance(entry[1], Gap | Mute | Turn)]
            try:
                setup = replace(setup, aim=Aim(**options.aim), script=kept)
            except ValueError as error:
                raise InputError(str(error)) from None
        if options.everyone:
            aim = setup.aim
            sector = () if aim.within is None else (aim.azimuth, aim.elevation, aim.within)
            everyone = replace(Everyone(True, *sector), ignore=tuple(aim.ignore))
            setup = replace(setup, script=[(0, everyone), *setup.script])
        if options.wake_word:
            kept = [entry for entry in setup.script if not isinstance(entry[1], Wake)]
            setup = replace(setup, talker_streams=True, script=kept)
        return setup

    @property
    def has_high_band(self) -> bool:
        return self.sample_rate > OUTPUT_RATE

    @property
    def opening(self) -> list[Change]:
        """The script's first changes, which come before any audio or gap."""
        early = takewhile(lambda e: e[0] == 0 and not isinstance(e[1], Gap), self.script)
        return [change for _, change in early]

    @property
    def later(self) -> Script:
        return self.script[len(self.opening) :]

    @property
    def at_seam(self) -> list[Change]:
        """Before another pass: it puts back what the script changed, and not what the user did."""
        later = [change for _, change in self.later]
        changed = set(map(subject, later)) - {Turn}
        return undo(later, self.aim) + [c for c in self.opening if subject(c) in changed]

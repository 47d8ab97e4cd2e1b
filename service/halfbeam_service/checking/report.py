"""The outcome of a check, for programs and for people."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from halfbeam_service.checking.roles import Role
from halfbeam_service.stream.items import Alert

Geometry = Literal["fits", "misfit", "unknown"]


@dataclass(frozen=True)
class Input:
    """One of the source's channels. State and polarity are None unless it is in use."""

    channel: int
    level_dbfs: float
    role: Role
    state: str | None = None
    inverted: bool | None = None


@dataclass
class Report:
    channels: str | None = None  # for --channels
    geometry: Geometry = "unknown"
    azimuths: list[int] = field(default_factory=list)  # as heard, with `channels` if there are any
    inputs: list[Input] = field(default_factory=list)
    problems: list[Alert] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    channel_delays: list[str] = field(default_factory=list)  # for --channel-delay

    @property
    def ok(self) -> bool:
        return not self.problems

    def as_json(self) -> dict[str, Any]:
        return {"ok": self.ok, **asdict(self)}

    def as_text(self) -> str:
        lines = ["Channel  Level, dBFS  State     Polarity  Carries"]
        for row in self.inputs:
            polarity = {None: "-", False: "normal", True: "inverted"}[row.inverted]
            state = row.state or "not used"
            lines.append(
                f"{row.channel:7}  {row.level_dbfs:11.1f}  {state:8}  {polarity:8}  {row.role}"
            )
        lines += ["", f"Geometry: {_GEOMETRY[self.geometry]}"]
        if self.azimuths:
            heard = ", then ".join(map(str, self.azimuths))
            mended = " in the mended order" if self.channels else ""
            lines.append(f"Talker:   at azimuth {heard}{mended}")
        lines += [f"Note:     {note}." for note in self.notes]
        lines += [f"Problem:  {problem.message}." for problem in self.problems]
        mends = [f"To mend the order, give: --channels {self.channels}"] if self.channels else []
        if self.channel_delays:
            mends.append(f"To mend the offset, give: {delay_options(self.channel_delays)}")
        if mends:
            return "\n".join([*lines, "", *mends])
        verdict = "is fit for use" if self.ok else "is not set up right"
        return "\n".join([*lines, "", f"The array {verdict}."])


def delay_options(values: list[str]) -> str:
    return " ".join(f"--channel-delay {value}" for value in values)


_GEOMETRY = {
    "fits": "the sound fits the positions",
    "misfit": "the sound does not fit the positions",
    "unknown": "could not be checked",
}

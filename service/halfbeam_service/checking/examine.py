"""From a take to a report."""

from dataclasses import replace

import numpy as np

from halfbeam.geometry import spacings
from halfbeam.spatial.space import SPEED_OF_SOUND, Space
from halfbeam_service.arrays import Array, find_rotation
from halfbeam_service.arrays.channels import format_channels
from halfbeam_service.arrays.delays import MAX_DELAY_SECONDS, format_delays
from halfbeam_service.checking import mending, offsets, orientation
from halfbeam_service.checking.hearing import FAULTS, Hearing, hear
from halfbeam_service.checking.orders import Order
from halfbeam_service.checking.report import Input, Report, delay_options
from halfbeam_service.checking.roles import Role, role
from halfbeam_service.checking.takes import Place, Take
from halfbeam_service.stream.items import Alert

FLOOR_DBFS = -120.0
LOUDEST = 2.0**32
CHECKABLE_METRES = 0.25  # to the second nearest microphone; further ones do not predict each other
NO_SPEECH = (
    "too little speech reached the microphones to check them: speak for a few seconds from about "
    "a metre away, and check that the input is not muted"
)


def examine(take: Take, array: Array) -> Report:
    report, space = Report(), Space(array.positions)
    take = _mend_rotation(_cleaned(take), array, report)
    given = hear(take, array.positions, array.channels)
    if not (hearing := mending.shifted(take, space, given)):
        take, given = _mend_offsets(take, space, given, report)
        hearing = given
    fitted = _in_best_order(take, space, array, hearing, report)

    # Polarity and levels are judged against neighbours, so they are surest in the right order.
    named = fitted if hearing is given else given
    report.inputs = _inputs(take, space, array, named, fitted)
    report.problems += _channel_problems(named, report.inputs)
    if fitted.channels != array.channels:
        report.geometry = "misfit"
        cause = "are in another order" if hearing is given else "are not its microphones"
        message = f"the sound does not fit the geometry: the channels in use {cause}"
        report.problems.append(Alert("geometry", message))
    elif fitted.misfits or any(problem.code == "geometry" for problem in report.problems):
        report.geometry = "misfit"
    elif fitted.field is None:
        report.problems.append(Alert("no_speech", NO_SPEECH))
    elif _is_checkable(array):
        report.geometry = "fits"

    channels = fitted.channels
    if fitted.field is not None and not fitted.misfits:
        channels = mending.in_order(channels, _orient(take, space, array, fitted, report))
    if channels != array.channels:
        report.channels = format_channels(channels)
    if take.lost_seconds:
        report.notes.append(f"the device lost {take.lost_seconds:.2f} s of audio during the check")
    return report


def _cleaned(take: Take) -> Take:
    """Without what is not finite, which the engine takes as zero."""
    return replace(take, sound=np.where(abs(take.sound) <= LOUDEST, take.sound, np.float32(0)))


def _mend_rotation(take: Take, array: Array, report: Report) -> Take:
    """The rotation changes from one start to the next, so no --channels would mend it."""
    loopback = array.rotating_loopback
    if not loopback or not (shift := find_rotation(take.sound, take.sample_rate, loopback)):
        return take
    report.notes.append(
        f"the channels came rotated by {shift}, as this board's driver does. halfbeam mends that "
        "by itself, and the numbers here are the mended ones"
    )
    return replace(take, sound=np.roll(take.sound, -shift, axis=1))


def _mend_offsets(take: Take, space: Space, given: Hearing, report: Report) -> tuple[Take, Hearing]:
    if not (found := offsets.measure(take, space, given)):
        return take, given
    delays, aligned, hearing = found
    # The option replaces any that was given, so it includes those.
    total = {c: take.delays.get(c, 0) + delays.get(c, 0) for c in {*take.delays, *delays}}
    values = format_delays(total)
    is_left_out = not given.gains[given.channels.index(min(delays))]
    if len(delays) == 1 and is_left_out:  # More often, that is not a microphone.
        doubt = f"if channel {min(delays)} is a microphone on another device"
        report.notes.append(f"{doubt}, give {delay_options(values)}")
        return take, given
    if max(map(abs, total.values())) <= MAX_DELAY_SECONDS * take.sample_rate:
        report.channel_delays = values
    else:
        report.notes.append("that is too far for --channel-delay, but `extract --offline` mends it")
    if len(given.channels) == 2 and len(take.places) != 1:
        report.notes.append(
            "a pair's offset is right only if the talker is as far from each, or with --azimuth"
        )
    if not values:
        report.notes.append("the channels start together: leave --channel-delay out")
    for samples in sorted(set(delays.values())):
        channels = tuple(sorted(channel for channel in delays if delays[channel] == samples))
        names = format_channels(channels)
        subject = f"channels {names} are" if len(channels) > 1 else f"channel {names} is"
        ms, way = 1000 * abs(samples) / take.sample_rate, "late" if samples > 0 else "early"
        message = f"{subject} {ms:.2f} ms {way}, as when converters or recorders start apart"
        report.problems.append(Alert("geometry", message, channels))
    return aligned, hearing


def _in_best_order(
    take: Take, space: Space, array: Array, hearing: Hearing, report: Report
) -> Hearing:
    order, is_sure = mending.reordered(space, hearing)
    channels = mending.in_order(hearing.channels, order)
    if channels == hearing.channels:
        return hearing
    if not is_sure:
        report.notes.append(
            f"--channels {format_channels(channels)} fits somewhat better, so a position may be "
            "wrong. A longer check, from another side, will tell"
        )
        return hearing
    mended = hear(take, array.positions, channels)
    return hearing if mended.misfits else mended


def _is_checkable(array: Array) -> bool:
    nearest = np.sort(spacings(array.positions))
    return len(nearest) > 2 and bool(nearest[:, 2].min() < CHECKABLE_METRES)


def _inputs(take: Take, space: Space, array: Array, named: Hearing, fitted: Hearing) -> list[Input]:
    count, sound = take.sound.shape[1], take.sound
    listed = range(1, count + 1) if count <= mending.MAX_SHIFTED else array.channels
    marks = {(n.code, named.channels[row]) for n in named.notices for row in n.channels}
    # The middle one by level is a true microphone, even among a few that are not.
    working = [c for c, gain in zip(fitted.channels, fitted.gains, strict=True) if gain]
    levels = {c: float(sound[:, c - 1].std(dtype=float)) for c in {*listed, *working}}
    usual = sorted(working or listed, key=levels.__getitem__)[(len(working) - 1) // 2]
    across = 2 * space.width / SPEED_OF_SOUND + offsets.SLACK_SECONDS
    inputs = []
    for channel in sorted(listed):
        carries: Role = "microphone"
        if channel not in working or fitted.misfits or fitted.field is None:
            carries = role(sound[:, channel - 1], sound[:, usual - 1], take.sample_rate, across)
        if channel in array.references and carries != "microphone":
            carries = "loopback"
        level = round(max(20 * float(np.log10(levels[channel] + 1e-30)), FLOOR_DBFS), 1)
        row = Input(channel, level, carries)
        if channel in named.channels:
            state = next((fault for fault in FAULTS if (fault, channel) in marks), "ok")
            is_known = named.field is not None and state not in ("dead", "noisy")
            inverted = ("inverted", channel) in marks if is_known else None
            row = replace(row, state=state, inverted=inverted)
        inputs.append(row)
    return inputs


def _channel_problems(hearing: Hearing, inputs: list[Input]) -> list[Alert]:
    what = {
        "processed": "is not a raw microphone: it has the room's sound late, as a processed output "
        "or a second device has",
        "loopback": "is not a microphone: it has the sound before the room does, as a loopback has",
    }
    problems = [
        Alert(
            row.role,
            f"channel {row.channel} {what[row.role]}. Choose the raw microphones with --channels",
            (row.channel,),
        )
        for row in inputs
        if row.state and row.role in what
    ]
    explained = {problem.channels for problem in problems}
    for notice in hearing.notices:
        channels = tuple(hearing.channels[row] for row in notice.channels)
        if notice.code == "geometry" and not channels:
            message = (
                "the sound does not fit the geometry in any order that was tried: check --array "
                "and its units, that each channel is a raw microphone, and that all share one clock"
            )
            problems.append(Alert("geometry", message))
        elif channels not in explained:
            problems.append(Alert(notice.code, notice.describe(hearing.channels), channels))
    return problems


def _orient(take: Take, space: Space, array: Array, hearing: Hearing, report: Report) -> Order:
    """Note where the talker is heard, and return the order that puts them where they are."""
    given = np.arange(len(hearing.channels))
    places = take.places or [Place(0)]
    found = [(place, orientation.locate(take, space, hearing, place)) for place in places]
    heard = [(place, direction) for place, direction in found if direction is not None]
    report.azimuths = [orientation.azimuth(direction) for _, direction in heard]
    if not take.places:
        report.notes.append("a mirrored or turned array fits too: give --azimuth to check for that")
        return given
    if len(heard) < len(places):
        report.problems.append(Alert("no_speech", NO_SPEECH))
        return given
    if len(heard) == 2 and space.apart(heard[0][1], heard[1][1]) < orientation.STILL:
        report.notes.append("the talker did not move, so a mirror or a turn could not be checked")
        return given

    columns = np.array([sorted(hearing.channels).index(channel) for channel in hearing.channels])
    if hearing.channels == array.channels:
        columns = given
    best = orientation.orient(space, columns, heard)
    told = ", then ".join(f"{place.azimuth:g}" for place in places)
    seems = ", then ".join(map(str, report.azimuths))
    wrong = f"the talker is at azimuth {told} but is heard at {seems}"
    if best.error > orientation.ROUGHLY:
        cure = (
            "check where the geometry has its +x and +y, that nothing louder is playing, and that "
            "all the channels start together"
        )
        report.problems.append(Alert("direction", f"{wrong}, and no order mends that: {cure}"))
        return given
    if hearing.channels == array.channels and (best.order != given).any():
        report.problems.append(Alert("direction", f"{wrong}: the geometry is mirrored or turned"))
    if best.is_ambiguous:
        report.notes.append(
            "one direction cannot tell a mirror from a turn: check again, with these --channels, "
            "from another side"
        )
    report.azimuths = [orientation.azimuth(direction @ best.matrix) for _, direction in heard]
    return best.order

"""What `extract` says when it is done."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from halfbeam import Aim
from halfbeam.limits import OUTPUT_RATE
from halfbeam_service.meeting.folder import TABLE, TURNS
from halfbeam_service.meeting.turns import Turn, seconds_in
from halfbeam_service.pipeline.file_run import Summary
from halfbeam_service.stream.angles import round_azimuth
from halfbeam_service.wire.events import Event

logger = logging.getLogger(__name__)

# These say that something has not been heard so far, which the rest of a recording can disprove.
NOT_YET_HEARD = ("nobody_at_aim", "reference_unheard")


def report_problems(summary: Summary) -> None:
    warnings = dict(summary.warnings)
    for (channel, state), seconds in sorted(summary.faults.items()):
        alert = warnings.pop((state, (channel,)), None)
        _, colon, cure = alert.message.partition(": ") if alert else ("", "", "")
        logger.warning("channel %d was %s for %.1f s%s%s", channel, state, seconds, colon, cure)
    final = {(alert.code, alert.channels) for alert in summary.final_warnings}
    for key, alert in warnings.items():
        if key in final or alert.code not in NOT_YET_HEARD:
            logger.warning("%s", alert.message)
    if summary.lost_samples:
        logger.warning(
            "%.2f s were lost while recording; the output joins what came before and after",
            summary.lost_samples / OUTPUT_RATE,
        )


def report_choice(summary: Summary, aim: Aim) -> None:
    """Say whom the extractor chose, if it was not told."""
    if aim.azimuth is not None:
        return
    if not summary.first_found or not summary.last_seen:
        logger.warning("no talker was found; if there is one, give their --azimuth")
    elif not aim.anyone:
        first, last = _direction(summary.first_found), _direction(summary.last_seen)
        logger.info(
            "Chose the talker at %s%s. `halfbeam locate` lists the others.",
            first,
            "" if last == first else f", and ended at {last}",
        )


def report_talkers(turns: Mapping[str, Sequence[Turn]], folder: Path) -> None:
    if not turns:
        logger.warning("no talker was found, so %s has no voice, and an empty %s", folder, TURNS)
        return
    for name, own in turns.items():
        logger.info("%s.wav: speaks for %.1f s, first at %.1f s", name, seconds_in(own), own[0][0])
    voices = "it" if len(turns) == 1 else "these"
    logger.info("Wrote %s, %s and %s to %s.", voices, TURNS, TABLE, folder)


def _direction(state: Event) -> str:
    return f"azimuth {round_azimuth(state.azimuth or 0):.0f}, elevation {state.elevation:z.0f}"

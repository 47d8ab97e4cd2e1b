"""What users are told about the targets."""

from halfbeam import selection
from halfbeam.engine import Engine
from halfbeam.limits import MAX_TALKERS
from halfbeam.spatial.space import to_angles
from halfbeam.state import Notice, TargetState
from halfbeam.targets import Target
from halfbeam.tracking.track import NEW_TURN

PATIENCE = 24  # periods of speech from elsewhere, after which an aim at nobody is reported


def target_state(engine: Engine, target: Target) -> TargetState:
    aim = target.aim
    azimuth, elevation = aim.azimuth, aim.elevation
    is_fixed = aim.within or (aim.azimuth is not None and not aim.track)
    if target.direction is not None and not is_fixed:
        azimuth, elevation = to_angles(target.direction)
        if aim.azimuth is not None and aim.azimuth > 180:  # keep to the caller's convention
            azimuth %= 360
    speaking = not engine.array.fits_geometry and engine.tracker.is_anyone_speaking
    for beam, gain in zip(target.beams, target.choice.gains.values(), strict=True):
        if (talker := beam.talker) and gain.most:
            # Under a louder voice, their own filter hears them before the votes do.
            is_filtered = beam.beamformer.is_open and talker.unheard < NEW_TURN
            is_likely = talker.id or (beam.aim is not None and talker.voice_odds > 0)
            speaking |= bool((talker.id and talker.speaking) or (is_likely and is_filtered))
    rule = aim.anyone, aim.within, tuple(aim.ignore)
    return TargetState(azimuth, elevation, aim.distance, aim.track, speaking, *rule)


def aim_notices(engine: Engine) -> list[Notice]:
    notices, talkers, targets = [], engine.tracker.talkers, engine.targets.by_name.values()
    lost = [target.aim for target in targets if target.speech_elsewhere >= PATIENCE]
    if lost and talkers:
        azimuths = ", ".join(f"{aim.azimuth:z.0f}" for aim in lost)
        heard = max(talkers, key=lambda talker: talker.heard_periods).state
        text = (
            f"nobody has spoken from azimuth {azimuths}, but someone speaks at azimuth "
            f"{heard.azimuth:z.0f}, elevation {heard.elevation:z.0f}, and is being suppressed; "
            "if they are wanted, aim there or give no azimuth"
        )
        if not engine.frontend.calibration.fits_well:
            text += "; the sound also fits the geometry poorly, so run `halfbeam check`"
        notices.append(Notice("nobody_at_aim", text))
    if len(talkers) > MAX_TALKERS and any(
        aim and aim.anyone and len(selection.within(aim, talkers, engine.array.space)) > MAX_TALKERS
        for aim in (engine.targets.everyone, *(target.aim for target in targets))
    ):
        text = (
            f"more than {MAX_TALKERS} people have spoken, and only the most recent "
            f"{MAX_TALKERS} are kept apart; limit the sector to those who matter"
        )
        notices.append(Notice("too_many_talkers", text))
    return notices

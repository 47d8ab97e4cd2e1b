import math

from halfbeam.pilot.presence import HANGOVER, PATIENCE, Presence


def after(*log_odds):
    presence = Presence()
    for speech in log_odds:
        presence.hear(speech)
    return presence


def test_faint_speech_counts_at_the_start():
    assert after(0.3).is_heard


def test_faint_speech_does_not_count_after_a_silence():
    presence = after(5, *[-3] * PATIENCE, 0.3, 1.0)
    assert not presence.speaking
    assert not presence.may_follow


def test_clear_speech_counts_at_once_and_then_faint_speech_does_too():
    silence = [-math.inf] * 100
    assert after(*silence, 5).is_heard
    assert after(*silence, 5, -3, 0.3).is_heard


def test_middling_speech_adds_up():
    assert after(*[-3] * PATIENCE, 1.5, 1.5, 1.5).is_heard


def test_speaking_outlasts_a_short_gap():
    assert after(5, *[-3] * (HANGOVER - 1)).speaking
    assert not after(5, *[-3] * HANGOVER).speaking

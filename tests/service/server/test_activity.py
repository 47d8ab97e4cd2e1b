import asyncio
import logging

from halfbeam_service.server import activity


def test_a_flood_is_counted_and_hides_no_other_kind(caplog, monkeypatch):
    monkeypatch.setattr(activity, "WINDOW_SECONDS", 0.01)

    async def flood():
        log, scope = activity.Activity(), {"client": ("127.0.0.1", 1)}
        for number in range(100):
            log.note("refusal", scope, f"try\n{number}")
        log.note("mute", scope, "muted")
        await asyncio.sleep(0.02)
        log.note("refusal", scope, "later")

    with caplog.at_level(logging.INFO, activity.__name__):
        asyncio.run(flood())
    assert [message.split(" ", 2)[2] for message in caplog.messages] == [
        *(rf"try\n{number}" for number in range(10)),
        "muted",
        r"try\n99 (after 89 more of this kind, not shown)",
        "later",
    ]

from halfbeam_service.pipeline.alerts import WarningLog
from halfbeam_service.stream.items import Alert


def test_a_warning_that_changes_or_flickers_is_logged_once_until_it_has_long_been_gone(caplog):
    log = WarningLog()
    for second in range(0, 1000, 10):
        log.update([Alert("aim", f"at {second}")] * (second % 20 == 0), second)
    log.update([Alert("dead", "two", (2,)), Alert("dead", "three", (3,))], 1000)
    log.update([Alert("aim", "again")], 2000)
    assert caplog.messages == ["at 0", "two", "three", "again"]

"""Whether the target is there and speaking, from the pilot's log odds of speech.

In a long absence the odds are sometimes over even by chance. Each such slip would teach P the other
talker and pull the aim towards them, which makes the next slip likelier. So after a silence the
target must be heard clearly before anything is learnt again.
"""

SPEAKING, FOLLOWING = 0.0, -1.5  # log odds
DOUBT, CONVINCING = 0.5, 2.5  # speech is clear once its log odds over DOUBT add up to CONVINCING
PATIENCE = 24  # periods with no clear speech, after which the target counts as away
HANGOVER = 3  # periods for which a target still counts as speaking
DOUBTFUL_PERIODS = 12  # after speech, in which the aim also follows doubtful sound


class Presence:
    def __init__(self) -> None:
        self._speech = self._evidence = 0.0
        self._quiet_periods, self._unclear_periods = HANGOVER, 0

    def hear(self, speech: float) -> None:
        """Call it once a period."""
        self._speech = speech
        self._evidence = min(max(self._evidence + speech - DOUBT, 0), CONVINCING)
        self._unclear_periods = 0 if self._evidence == CONVINCING else self._unclear_periods + 1
        is_heard = speech > SPEAKING and self._unclear_periods < PATIENCE
        self._quiet_periods = 0 if is_heard else self._quiet_periods + 1

    def fall_silent(self) -> None:
        self._quiet_periods = HANGOVER

    @property
    def is_heard(self) -> bool:
        """In the last period."""
        return self._quiet_periods == 0

    @property
    def speaking(self) -> bool:
        return self._quiet_periods < HANGOVER

    @property
    def may_follow(self) -> bool:
        is_recent = self._quiet_periods < DOUBTFUL_PERIODS and self._unclear_periods < PATIENCE
        return is_recent and self._speech > FOLLOWING

"""An alarm that goes by elapsed time, so that its setting suits any polling period."""


class Debounce:
    """An alarm that is raised, and cleared again, only once the evidence has lasted long enough.

    `evidence_seconds` is how long the evidence for a change has lasted, or None if there is none.
    """

    def __init__(self, delay_seconds: float) -> None:
        self._delay_seconds = delay_seconds
        self.raised = False
        self.evidence_seconds: float | None = None

    def update(self, should_raise: bool, should_clear: bool, seconds: float) -> None:
        """Take one poll's evidence. Skip the call for a poll that shows nothing either way."""
        should_change = should_clear if self.raised else should_raise
        if not should_change:
            self.evidence_seconds = None
            return

        if self.evidence_seconds is None:
            self.evidence_seconds = 0.0
        else:
            self.evidence_seconds += seconds

        if self.evidence_seconds >= self._delay_seconds:
            self.raised = not self.raised
            self.evidence_seconds = None

"""Judging whose clock is wrong: a gateway's, or the collector's own. No I/O.

Each gateway that trusts its own clock has a vote. The collector's clock is the wrong one if most of
the votes agree on another time, and there are at least two of those.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from pumpedge_tools.centre.clock.timeline import ClockSample

AGREE_SECONDS = 2.0  # Two clocks agree if they are within this, and the error of their sample.
STEADY_SECONDS = 1.0  # A gateway's clock that has moved by less has not stepped.
VOTES_TO_OVERRULE = 2


@dataclass
class GatewayClock:
    """What the latest sample says of one gateway's wall clock. Figures are in seconds."""

    skew: float | None = None  # how far it is ahead of ours; None unless the gateway trusts it
    error: float = 0.0
    boot_time: float = 0.0  # by that clock, so that a step shows
    counts_double: bool = False

    @property
    def votes(self) -> int:
        return VOTES_TO_OVERRULE if self.counts_double else 1

    def is_near(self, skew: float) -> bool:
        """Return whether it agrees with a clock that is `skew` ahead of the collector's."""
        return self.skew is not None and abs(self.skew - skew) <= AGREE_SECONDS + self.error

    @property
    def agrees_with_collector(self) -> bool:
        return self.is_near(0.0)

    def update(self, sample: ClockSample, is_doubtful: bool) -> None:
        # One that agreed with us, has not stepped, and now disagrees, shows that ours has moved.
        agreed_before = self.agrees_with_collector or self.counts_double
        is_steady = abs(sample.gateway_boot_time - self.boot_time) < STEADY_SECONDS
        clearly_disagrees = abs(sample.skew) > 2 * AGREE_SECONDS + sample.error
        self.counts_double = agreed_before and is_steady and clearly_disagrees

        self.skew = None if is_doubtful else sample.skew
        self.error = sample.error
        self.boot_time = sample.gateway_boot_time

    def forget_disagreement(self) -> None:
        """Drop a vote against the collector's clock, which has since been set."""
        if self.skew is not None and not self.agrees_with_collector:
            self.skew = None
            self.counts_double = False


class ClockVerdict(NamedTuple):
    collector_error: float | None  # seconds by which its clock is ahead, if it is overruled
    has_support: bool  # whether any gateway agrees with the collector


def count_votes(clocks: Iterable[GatewayClock]) -> ClockVerdict:
    voters = [clock for clock in clocks if clock.skew is not None]
    if not voters:
        return ClockVerdict(collector_error=None, has_support=False)

    skews = sorted(clock.skew for clock in voters if clock.skew is not None)
    median_skew = skews[len(skews) // 2]
    opponents = [clock for clock in voters if not clock.agrees_with_collector]
    votes_against = sum(clock.votes for clock in opponents if clock.is_near(median_skew))
    all_votes = sum(clock.votes for clock in voters)

    is_overruled = votes_against >= VOTES_TO_OVERRULE and 2 * votes_against > all_votes
    return ClockVerdict(
        collector_error=-median_skew if is_overruled else None,
        has_support=len(opponents) < len(voters),
    )

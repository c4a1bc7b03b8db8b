"""TRANSITIONAL: see timed_record.py and time_guessing.py."""

from pumpedge.history import time_guessing, timed_record

Dated = timed_record.TimedRecord
AHEAD_SECONDS = time_guessing.MAX_AHEAD_SECONDS
EARLIEST = time_guessing.EARLIEST_LIKELY_TIME
MAX_RUN = time_guessing.MAX_GUESSED_TOGETHER
guesses = time_guessing.guess_times
is_likely = time_guessing.is_likely_time

"""What Linux knows of this boot and of its clock."""

import time
from pathlib import Path

SYS = Path("/sys")

RTC_SLACK_SECONDS = 300  # A real-time clock this near to the system's is what set it.

# A real-time clock may keep local time. Zones lie whole quarters of an hour from UTC.
_ZONE_STEP_SECONDS = 15 * 60
_FURTHEST_ZONE_SECONDS = 15 * 3600
_ZONE_SLACK_SECONDS = 5

_HYPERVISOR_CLOCKS = ("kvm-clock", "hyperv", "xen")

# From adjtimex(2)
_CALL_FAILED = -1
_TIME_ERROR = 5  # while the clock is not synchronised
_TIMEX_BYTES = 512  # more than its structure takes on any machine


def uptime() -> float:
    """Return the seconds since the boot, by a clock that never steps and counts a suspension."""
    clock = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)
    return time.clock_gettime(clock)


def clock_is_kept() -> bool:
    """Return whether the time was carried through the last power-off, or there is no telling."""
    rtc_folder = SYS / "class/rtc"
    if not rtc_folder.is_dir() or _is_virtual_machine():
        return True
    return any(_agrees_with_system_clock(rtc) for rtc in rtc_folder.iterdir())


def clock_is_synchronised() -> bool:
    """Return whether the kernel has its time from a time server or a receiver."""
    try:
        import ctypes  # Only a gateway with no real-time clock pays for it.

        empty_request = ctypes.create_string_buffer(_TIMEX_BYTES)
        clock_state = ctypes.CDLL(None).adjtimex(empty_request)
    except (ImportError, OSError, AttributeError):
        return False
    return clock_state not in (_CALL_FAILED, _TIME_ERROR)


def _is_virtual_machine() -> bool:
    clocks = _read_or_empty(SYS / "devices/system/clocksource/clocksource0/available_clocksource")
    return any(name in clocks for name in _HYPERVISOR_CLOCKS)


def _agrees_with_system_clock(rtc: Path) -> bool:
    # With a flat battery it starts from its own epoch, and systemd moves the system's clock on.
    reading = _read_or_empty(rtc / "since_epoch")
    if not reading.isdigit():
        return False

    seconds_apart = abs(int(reading) - time.time())
    return seconds_apart < RTC_SLACK_SECONDS or _is_zone_offset(seconds_apart)


def _is_zone_offset(seconds: float) -> bool:
    nearest_zone = _ZONE_STEP_SECONDS * round(seconds / _ZONE_STEP_SECONDS)
    return seconds < _FURTHEST_ZONE_SECONDS and abs(seconds - nearest_zone) < _ZONE_SLACK_SECONDS


def _read_or_empty(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""

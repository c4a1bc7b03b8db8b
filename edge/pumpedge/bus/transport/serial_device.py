"""What Linux knows of a serial device: its kind, whether it is in use, and its RS-485 mode."""

import array
import errno
import fcntl
import os
import re
import sys
from pathlib import Path

# From <linux/major.h>: the old kind of pseudo-terminal, and those in /dev/pts.
_PSEUDO_TERMINAL_MAJORS = (3, *range(136, 144))
_MACOS_PSEUDO_TERMINAL = re.compile(r"/dev/ttys\d+")

# From <asm-generic/ioctls.h> and <linux/serial.h>
_TIOCGRS485 = 0x542E
_TIOCSRS485 = 0x542F
_RS485_WORDS = 8  # in struct serial_rs485
_FLAGS = 0  # their index among those
_ENABLED = 1 << 0
_RTS_ON_SEND = 1 << 1
_RTS_AFTER_SEND = 1 << 2


def is_pseudo_terminal(path: str) -> bool:
    """Return whether a path leads to one. A real port's name may be anything, such as ttysWK0."""
    if sys.platform == "darwin":  # There the device numbers are not fixed, but the names are.
        return bool(_MACOS_PSEUDO_TERMINAL.fullmatch(os.path.realpath(path)))
    try:
        return os.major(os.stat(path).st_rdev) in _PSEUDO_TERMINAL_MAJORS
    except OSError:
        return False


def is_locked(path: str) -> bool:
    """Return whether a program is seen to have locked a port, without opening that."""
    try:
        node = os.stat(path)
        locks = Path("/proc/locks").read_text().splitlines()
    except OSError:
        return False

    # As in "1: FLOCK  ADVISORY  WRITE 815 00:05:412 0 EOF". See proc_locks(5).
    file_id = f"{os.major(node.st_dev):02x}:{os.minor(node.st_dev):02x}:{node.st_ino}"
    return any({"FLOCK", file_id} <= set(lock.split()) for lock in locks)


def enable_rs485_mode(descriptor: int) -> None:
    """Have the kernel switch the line's driver. Raises OSError if the port cannot.

    The board's own settings stay: the polarity of RTS, the delays, the termination and the rest.
    pyserial's `rs485_mode` would replace some of them.
    """
    settings = array.array("I", [0] * _RS485_WORDS)
    fcntl.ioctl(descriptor, _TIOCGRS485, settings)

    settings[_FLAGS] |= _ENABLED
    if not settings[_FLAGS] & (_RTS_ON_SEND | _RTS_AFTER_SEND):  # The board has no polarity.
        settings[_FLAGS] |= _RTS_ON_SEND

    # Even settings that are unchanged are set, for the driver to put RTS back at rest.
    fcntl.ioctl(descriptor, _TIOCSRS485, settings)
    if not settings[_FLAGS] & _ENABLED:  # The kernel answers with those that it has taken.
        raise OSError(errno.ENOTSUP, os.strerror(errno.ENOTSUP))

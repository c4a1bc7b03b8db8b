"""Ports and waits, for the servers that the simulator starts on this machine."""

import random
import socket
import time
from collections.abc import Callable
from typing import TypeVar

HOST = "127.0.0.1"
PORTS = range(20000, 32000)  # below those that the system hands to outgoing connections

SHORTEST_PAUSE_SECONDS = 0.02
LONGEST_PAUSE_SECONDS = 0.25
PAUSE_PER_CPU_SECOND = 10  # A costly condition must not starve what it waits for.

T = TypeVar("T")

_claims: list[socket.socket] = []  # They stay open for as long as this process runs.


def free_port() -> int:
    """Return a TCP port that stays ours even while its server is down.

    A UDP socket on the same number keeps other simulators off it.
    """
    while True:
        port = random.SystemRandom().choice(PORTS)
        claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            claim.bind((HOST, port))
            socket.create_server((HOST, port)).close()
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port


def is_listening(port: int) -> bool:
    try:
        socket.create_connection((HOST, port), timeout=1).close()
    except OSError:
        return False
    return True


def wait_for(condition: Callable[[], T | None], what: str = "", seconds: float = 30) -> T:
    """Return the condition's first true value, or raise a TimeoutError that names `what`."""
    deadline = time.monotonic() + seconds
    while True:
        cpu_before = time.thread_time()
        value = condition()
        if value:
            return value
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up after {seconds:g} s of waiting for {what or condition}")

        pause = PAUSE_PER_CPU_SECOND * (time.thread_time() - cpu_before)
        time.sleep(min(max(pause, SHORTEST_PAUSE_SECONDS), LONGEST_PAUSE_SECONDS))

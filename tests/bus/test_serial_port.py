"""Opening a serial port. A pseudo-terminal has no RTS, so its openings are counted instead."""

import array
import fcntl
import os
import random
import termios
import time

import pytest
import serial
from serial import serialposix as linux

from pumpedge.bus.errors import LineDown
from pumpedge.bus.transport.line import Line
from pumpedge.bus.transport.serial_port import SerialTransport, open_port
from support import quick, settings, station_file

POLARITY = linux.SER_RS485_RTS_ON_SEND | linux.SER_RS485_RTS_AFTER_SEND


@pytest.fixture
def terminal(tmp_path, cleanup):
    """A pseudo-terminal, under a name like that of a real port."""
    descriptors = os.openpty()
    for descriptor in descriptors:
        cleanup(os.close, descriptor)
    link = tmp_path / "ttyUSB0"
    link.symlink_to(os.ttyname(descriptors[1]))
    return str(link)


@pytest.fixture
def openings(terminal, monkeypatch):
    """It gains an item whenever this process opens the terminal."""
    opened = []
    true_open = os.open

    def counting_open(path, *arguments, **options):
        if path == terminal:
            opened.append(path)
        return true_open(path, *arguments, **options)

    monkeypatch.setattr(os, "open", counting_open)
    return opened


def bus(port, **keys):
    return settings(bus={"port": port, "parity": "E"} | keys)["bus"]["main"]


@pytest.mark.parametrize("name", ["/dev/ttysWK0", "/dev/ttys0", "/dev/ttyS9", "/dev/pts/port"])
def test_a_real_port_keeps_its_parity_whatever_its_name(name, monkeypatch):
    monkeypatch.setattr(serial.Serial, "open", lambda _: None)
    true_stat = os.stat
    monkeypatch.setattr(
        os,
        "stat",
        lambda path, **options: true_stat(os.devnull if path == name else path, **options),
    )
    assert open_port(bus(name)).parity == "E"


def test_a_pseudo_terminal_is_opened_without_parity(terminal):
    with open_port(bus(terminal)) as port:
        assert port.parity == "N"


class Rs485Driver:
    """A port's driver, as far as its struct serial_rs485 goes."""

    def __init__(self, monkeypatch, words, supported_flags=0xFFFF):
        self.words = words
        self._supported_flags = supported_flags
        self._true_ioctl = fcntl.ioctl
        monkeypatch.setattr(fcntl, "ioctl", self._ioctl)

    def _ioctl(self, descriptor, request, buffer):
        if request not in (linux.TIOCGRS485, linux.TIOCSRS485):
            return self._true_ioctl(descriptor, request, buffer)
        if request == linux.TIOCSRS485:
            self.words = [buffer[0] & self._supported_flags, *buffer[1:]]
        buffer[:] = array.array(buffer.typecode, self.words)
        return 0


@pytest.mark.parametrize("mode", ["poll", "listen"])
@pytest.mark.parametrize("polarity", [linux.SER_RS485_RTS_ON_SEND, linux.SER_RS485_RTS_AFTER_SEND])
def test_the_kernels_mode_is_turned_on_and_nothing_else_changes(
    terminal, monkeypatch, mode, polarity
):
    chance = random.Random(0)
    driver = Rs485Driver(monkeypatch, [])
    for _ in range(20):
        flags = chance.getrandbits(10) & ~POLARITY | polarity
        rest = [chance.randrange(100) for _ in range(7)]
        driver.words = [flags, *rest]
        SerialTransport(bus(terminal, direction="kernel", mode=mode)).close()
        assert driver.words == [flags | linux.SER_RS485_ENABLED, *rest]


def test_a_board_with_no_polarity_sends_with_rts_on(terminal, monkeypatch):
    driver = Rs485Driver(monkeypatch, [0] * 8)
    SerialTransport(bus(terminal, direction="kernel")).close()
    assert driver.words[0] == linux.SER_RS485_ENABLED | linux.SER_RS485_RTS_ON_SEND


def test_a_driver_that_ignores_the_mode_does_not_support_it(terminal, monkeypatch):
    Rs485Driver(monkeypatch, [0] * 8, supported_flags=0)
    with pytest.raises(OSError, match="does not support"):
        SerialTransport(bus(terminal, direction="kernel"))


def test_a_listening_port_is_opened_once(terminal, openings):
    SerialTransport(bus(terminal, mode="listen")).close()
    assert len(openings) == 1


def test_a_listening_port_does_not_echo(terminal):
    with open_port(bus(terminal, mode="listen")) as port:
        _, _, _, local_modes, *_ = termios.tcgetattr(port.fileno())
    assert not local_modes & termios.ECHO


@pytest.mark.parametrize("mode", ["poll", "listen"])
def test_a_port_that_is_in_use_is_not_opened_again(terminal, openings, mode):
    with open_port(bus(terminal, mode=mode)), pytest.raises(BlockingIOError):
        open_port(bus(terminal, mode=mode))
    assert len(openings) == 1


def test_a_listening_port_that_refuses_its_settings_is_seldom_tried(
    terminal, openings, monkeypatch
):
    line = Line(bus(terminal, mode="listen", direction="kernel"))
    for second in range(120):
        monkeypatch.setattr(time, "monotonic", lambda now=second: now)
        with pytest.raises(LineDown, match="does not support"):
            line.open()
    assert len(openings) == 2


@pytest.fixture
def listening_station(tmp_path, terminal):
    return station_file(tmp_path, quick(bus={"port": terminal, "mode": "listen"}))


def test_check_does_not_open_the_port(listening_station, openings, command):
    command("check", listening_station)
    assert openings == []


def test_probe_opens_a_listening_port_once(listening_station, openings, command):
    command("probe", listening_station, "--seconds", 0.2, code=1)
    assert len(openings) == 1

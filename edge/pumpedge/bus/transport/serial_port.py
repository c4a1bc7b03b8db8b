"""Opening a serial port, and switching its RS-485 driver."""

import contextlib
import errno
import os
import termios

import serial

from pumpedge.bus.transport.descriptor import Transport
from pumpedge.station.settings import Bus

USUAL_BAUDS = (*serial.Serial.BAUDRATES, 14400, 28800, 76800)
_PSEUDO_TERMINALS = ("/dev/pts/", "/dev/ttys")  # on Linux, and on macOS
_LOCAL_MODES = 3  # their index in the list that termios.tcgetattr returns


def open_port(bus: Bus) -> serial.Serial:
    """Open a bus's serial port, locked against a second program that also takes the lock."""
    path = bus["port"]
    assert path

    data_bits = bus["data_bits"]
    parity = bus["parity"]
    if os.path.realpath(path).startswith(_PSEUDO_TERMINALS):
        # A pseudo-terminal has no wire, and refuses parity and 7 bits.
        data_bits = 8
        parity = "N"

    if bus["mode"] == "listen":
        _stop_echo(path)

    try:
        port = serial.Serial(
            baudrate=bus["baud"],
            bytesize=data_bits,
            parity=parity,
            stopbits=bus["stop_bits"],
            timeout=0,
            exclusive=True,
        )
        port.port = path
        # RTS may switch the line's driver on, and pyserial would raise it on opening.
        port.rts = bus["mode"] == "poll" and bus["direction"] == "auto"
        port.open()
    except (termios.error, ValueError) as error:
        raise OSError(errno.EINVAL, f"the port refuses these settings: {error}") from None
    return port


def _stop_echo(path: str) -> None:
    """Tell Linux not to echo what a port hears. pyserial does so too, but is slow to."""
    with contextlib.suppress(OSError, termios.error):  # Opening it in earnest will say why.
        descriptor = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            attributes = termios.tcgetattr(descriptor)
            if attributes[_LOCAL_MODES] & termios.ECHO:
                attributes[_LOCAL_MODES] = 0
                termios.tcsetattr(descriptor, termios.TCSANOW, attributes)
                termios.tcflush(descriptor, termios.TCOFLUSH)
        finally:
            os.close(descriptor)


class SerialTransport(Transport):
    """A serial port. The bus's `direction` says who switches the driver on to send."""

    def __init__(self, bus: Bus) -> None:
        self._port = open_port(bus)
        self._switches_rts = bus["direction"] == "rts"
        super().__init__(self._port)

        try:
            self._set_direction(bus["direction"])
        except (OSError, ValueError):
            self.close()
            cause = f'the port does not support direction = "{bus["direction"]}"'
            raise OSError(errno.ENOTSUP, cause) from None

    def _set_direction(self, direction: str) -> None:
        if direction == "kernel":
            from serial.rs485 import RS485Settings

            self._port.rs485_mode = RS485Settings()
        elif direction == "rts":
            self._port.rts = False

    def send(self, data: bytes) -> None:
        if not self._switches_rts:
            super().send(data)
            return

        self._port.rts = True
        try:
            super().send(data)
            self._port.flush()  # It returns when the last bit is on the wire.
        except termios.error as error:
            raise OSError(*error.args) from None
        finally:
            self._port.rts = False

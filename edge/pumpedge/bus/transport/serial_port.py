"""Opening a serial port, and switching its RS-485 driver.

Linux raises RTS at every opening of a port, even of one that is open already, and that may switch
the line's driver on. So a port is opened once, and not at all while it is known to be in use.
"""

import contextlib
import errno
import os
import termios

import serial

from pumpedge.bus.transport import serial_device
from pumpedge.bus.transport.descriptor import Transport
from pumpedge.station.settings import Bus

USUAL_BAUDS = (*serial.Serial.BAUDRATES, 14400, 28800, 76800)


def open_port(bus: Bus) -> serial.Serial:
    """Open a bus's serial port, locked against a second program that also takes the lock."""
    path = bus["port"]
    assert path
    if serial_device.is_locked(path):  # An opening that was refused would leave RTS raised.
        raise OSError(errno.EWOULDBLOCK, os.strerror(errno.EWOULDBLOCK))

    data_bits = bus["data_bits"]
    parity = bus["parity"]
    if serial_device.is_pseudo_terminal(path):
        # A pseudo-terminal has no wire, and refuses parity and 7 bits.
        data_bits = 8
        parity = "N"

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


class SerialTransport(Transport):
    """A serial port. The bus's `direction` says who switches the driver on to send."""

    def __init__(self, bus: Bus) -> None:
        self._port = open_port(bus)
        self._switches_rts = bus["direction"] == "rts"
        super().__init__(self._port)

        if bus["mode"] == "listen":  # Linux echoed what it heard until the port was set up.
            with contextlib.suppress(termios.error):
                self._port.reset_output_buffer()

        try:
            self._set_direction(bus["direction"])
        except OSError:
            self.close()
            cause = f'the port does not support direction = "{bus["direction"]}"'
            raise OSError(errno.ENOTSUP, cause) from None

    def _set_direction(self, direction: str) -> None:
        if direction == "kernel":
            serial_device.enable_rs485_mode(self._port.fileno())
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

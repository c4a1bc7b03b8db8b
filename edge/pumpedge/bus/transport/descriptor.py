"""Sending and receiving on an open port or socket, without blocking."""

import errno
import os
import select
import socket

import serial

_READ_BYTES = 4096


class Transport:
    """An open serial port or TCP connection. Its methods raise OSError."""

    def __init__(self, channel: serial.Serial | socket.socket) -> None:
        self._channel = channel
        self._descriptor = channel.fileno()

    def send(self, data: bytes) -> None:
        written = os.write(self._descriptor, data)
        if written < len(data):
            raise OSError(errno.ENOBUFS, "the request did not fit")

    def receive(self, seconds: float) -> bytes:
        """Return whatever has come, after waiting up to `seconds` for the first byte."""
        readable, _, _ = select.select([self._descriptor], [], [], seconds)
        if not readable:
            return b""

        data = os.read(self._descriptor, _READ_BYTES)
        if not data:
            raise OSError(errno.ECONNRESET, "the other end has gone")
        return data

    def close(self) -> None:
        self._channel.close()

"""TRANSITIONAL: see `listening.listener`."""

from pumpedge.bus.listening.listener import Listener

__all__ = ["Listener"]

"""Why a reading that was heard is not used."""

from pumpedge.core.flags import REPLY_DOUBTED


class Doubt(Exception):
    """A reading cannot be used. `flags` is the mask that this adds to the record."""

    def __init__(self, message: str, flags: int) -> None:
        super().__init__(message)
        self.flags = flags


class NoValue(Doubt):
    """The device itself sent "no value". The core's flag for a missing input says enough."""

    def __init__(self, name: str) -> None:
        super().__init__(f"no value for {name}", flags=0)


class DoubtedReply(Doubt):
    """The rest of its reply speaks against a reading."""

    def __init__(self, name: str) -> None:
        message = f"{name} is not believed, since its reply is wrong as a whole"
        super().__init__(message, REPLY_DOUBTED)


class NeitherOnNorOff(Doubt):
    """A run contact that has no `values` shows something other than 0 or 1."""

    def __init__(self, name: str, number: float, flags: int) -> None:
        super().__init__(f"{name} shows {number:g}, which is neither on nor off", flags)

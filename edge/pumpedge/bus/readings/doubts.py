"""Why a reading that was heard is not used."""


class Doubt(Exception):
    """A reading cannot be used. `flags` is the mask that this adds to the record."""

    def __init__(self, message: str, flags: int) -> None:
        super().__init__(message)
        self.flags = flags


class NoValue(Doubt):
    """The device itself sent "no value". The core's flag for a missing input says enough."""

    def __init__(self, name: str) -> None:
        super().__init__(f"no value for {name}", flags=0)

"""Saying so when a library of the gateway is missing, too old or too new.

One that is too old stops the command. One that is too new may well work, and an upgrade of the
system must not silence a station for nothing, so it gets a warning unless the command fails.

Only the libraries that a command has loaded are looked at, until one fails. So nothing more is
loaded when all is well.
"""

import importlib
import logging
import re
import sys
from typing import NamedTuple

from pumpedge.errors import UserError

log = logging.getLogger(__name__)


class Library(NamedTuple):
    """A version is allowed from `oldest` up to, but not including, `too_new`."""

    name: str  # as pip knows it
    module: str  # that has its `__version__`
    oldest: str
    too_new: str

    @property
    def requirement(self) -> str:
        return f"{self.name}>={self.oldest},<{self.too_new}"

    def is_too_old(self, version: str) -> bool:
        return _numbers_in(version) < _numbers_in(self.oldest)

    def is_too_new(self, version: str) -> bool:
        return _numbers_in(version) >= _numbers_in(self.too_new)

    def has_module(self, module: str) -> bool:
        return module.partition(".")[0] == self.module.partition(".")[0]


# A test compares these with pyproject.toml.
LIBRARIES = (
    Library("pymodbus", "pymodbus", oldest="3.7.4", too_new="3.17"),
    Library("pyserial", "serial", oldest="3.5", too_new="4"),
    Library("paho-mqtt", "paho.mqtt", oldest="2.1.0", too_new="3"),
)


def check_loaded_libraries() -> None:
    """Raise UserError if a library that is loaded is too old, and warn of one that is too new."""
    for library in LIBRARIES:
        version = _loaded_version(library)
        if version and library.is_too_old(version):
            raise UserError(_describe(_survey()))
        if version and library.is_too_new(version):
            log.warning("%s", _describe({library: f"{version} is newer than any that was tested"}))


def explain_failure(error: Exception) -> str | None:
    """Return the message for an error that a library is to blame for, or None if none is."""
    failed = _libraries_that_failed(error)
    suspects = [library for library in LIBRARIES if library.module in sys.modules] + failed
    if not suspects:
        return None

    faults = _survey()
    if any(library in faults for library in suspects):
        return _describe(faults)
    if failed and isinstance(error, ImportError):
        return _describe({failed[0]: f"cannot be loaded ({error})"}, option="--force-reinstall ")
    return None


def _libraries_that_failed(error: Exception) -> list[Library]:
    """Return the libraries that could not be imported, or in whose code the error arose."""
    modules = [error.name or ""] if isinstance(error, ImportError) else []
    traceback = error.__traceback__
    while traceback:
        modules.append(traceback.tb_frame.f_globals.get("__name__", ""))
        traceback = traceback.tb_next
    return [library for library in LIBRARIES if any(map(library.has_module, modules))]


def _survey() -> dict[Library, str]:
    """Return what is wrong with each library that is unfit, so that one cure mends them all."""
    faults = {}
    for library in LIBRARIES:
        version = _installed_version(library)
        if version is None:
            faults[library] = "is not installed"
        elif library.is_too_old(version):
            faults[library] = f"{version} is too old"
        elif library.is_too_new(version):
            faults[library] = f"{version} is too new"
    return faults


def _loaded_version(library: Library) -> str | None:
    return getattr(sys.modules.get(library.module), "__version__", None)


def _installed_version(library: Library) -> str | None:
    from importlib import metadata  # It is slow to load.

    try:
        importlib.import_module(library.module)
    except Exception as error:  # An unfit library may fail in any way.
        if isinstance(error, ModuleNotFoundError) and library.module.startswith(str(error.name)):
            return None
    try:
        return _loaded_version(library) or metadata.version(library.name)
    except metadata.PackageNotFoundError:
        return None


def _numbers_in(version: str) -> list[int]:
    """Return the three numbers of a version such as 3.5 or 3.17.0.dev2, for comparing."""
    numbers = [int(digits) for digits in re.findall(r"\d+", version)]
    return [*numbers, 0, 0][:3]


def _describe(faults: dict[Library, str], option: str = "") -> str:
    """Return the faults, the versions that are needed, and the cure."""
    findings = ", and ".join(f"{library.name} {fault}" for library, fault in faults.items())
    requirements = " ".join(f"'{library.requirement}'" for library in faults)

    is_in_virtual_environment = sys.prefix != sys.base_prefix
    if is_in_virtual_environment:
        command = f"{sys.executable} -m pip install {option}{requirements}"
        return f"{findings}; to get what this needs, run: {command}"
    # Debian, for one, does not let pip change the system's own Python.
    return (
        f"{findings}; this needs {requirements}: "
        "install pumpedge with pip in a virtual environment, or from its Debian package"
    )

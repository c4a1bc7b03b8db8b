"""The error that a user can mend, and the advice that goes with the usual ones."""

import errno
import os
from pathlib import Path


class UserError(Exception):
    """A mistake in a file, an option or the set-up: shown as one message, with exit code 2."""


def missing_extra(extra: str, error: ModuleNotFoundError) -> str:
    """Return the message for a module that is missing because an extra is not installed."""
    return (
        f"this needs the extra pumpedge[{extra}] ({error.name} is missing); "
        f"in a checkout, run: pip install '.[{extra}]'"
    )


def advice(error: OSError) -> str:
    """Return the usual cure for a file that cannot be used. It is empty if there is none."""
    if isinstance(error, PermissionError):
        return "use sudo, or join the group that owns it: sudo adduser $USER pumpedge"
    if is_barred_to_service(error):
        return f"the service may write only in {os.environ['STATE_DIRECTORY']}"
    return ""


def is_barred_to_service(error: OSError) -> bool:
    """Return whether a file may be read-only just because it is outside the service's folder."""
    folder = os.environ.get("STATE_DIRECTORY")  # systemd sets this.
    if error.errno != errno.EROFS or not folder or not error.filename:
        return False
    return not Path(os.path.realpath(error.filename)).is_relative_to(os.path.realpath(folder))

"""The error that a user can mend, and the advice that goes with the usual ones."""

import errno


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
    if error.errno == errno.EROFS:
        return "the service may write only in /var/lib/pumpedge"
    return ""

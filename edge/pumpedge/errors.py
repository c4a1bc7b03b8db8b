"""The error that a user can mend."""


class UserError(Exception):
    """A mistake in a file, an option or the set-up: shown as one message, with exit code 2."""

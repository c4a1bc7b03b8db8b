"""The error that a user can mend."""


class UserError(Exception):
    """A mistake in a file, an option or the set-up: shown as one message, with exit code 2."""


def missing_extra(extra: str, error: ModuleNotFoundError) -> str:
    return (
        f"this needs the extra pumpedge[{extra}] ({error.name} is missing); "
        f"in a checkout, run: pip install '.[{extra}]'"
    )

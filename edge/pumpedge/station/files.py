"""From a path, or a shipped station's name, to checked settings."""

import codecs
import tomllib
from pathlib import Path
from typing import NamedTuple

from pumpedge.errors import UserError, advice
from pumpedge.station.consistency import settings_from
from pumpedge.station.schema import BadSetting
from pumpedge.station.settings import Document, Settings

MAX_BYTES = 1024 * 1024

# The folders of the systemd service. It may write only in the second.
SERVICE_SETTINGS_FOLDER = Path("/etc/pumpedge")
SERVICE_STATE_FOLDER = Path("/var/lib/pumpedge")


class StationFile(NamedTuple):
    """A station's checked settings, and the file that they came from."""

    path: Path
    folder: Path  # Relative paths start here. For a shipped station it is the working directory.
    settings: Settings
    edited_at: float  # seconds since 1970

    @property
    def journal(self) -> Path:
        """The journal's path. It is beside the file, except that the service cannot write there."""
        name = self.settings["record"]["journal"]
        beside_the_file = (self.folder / name).resolve()
        if self.belongs_to_service and not beside_the_file.exists():
            return SERVICE_STATE_FOLDER / name
        return beside_the_file

    @property
    def belongs_to_service(self) -> bool:
        return self.folder.resolve() == SERVICE_SETTINGS_FOLDER


def config_folder() -> Path:
    """Return the folder of the shipped files, which an editable install has in its checkout."""
    package = Path(__file__).resolve().parents[1]
    if (package / "config").is_dir():
        return package / "config"

    checkout = package.parents[1]
    return checkout / "config"


def shipped_names() -> list[str]:
    return sorted(path.stem for path in config_folder().glob("*.toml"))


def shipped_path(name: str) -> Path:
    """Return the file of the shipped station that has this name, in any letter case."""
    for shipped in shipped_names():
        if shipped.lower() == name.lower():
            return config_folder() / f"{shipped}.toml"
    raise UserError(
        f"{name}: no such file or shipped station; those are {', '.join(shipped_names())}"
    )


def load(station: str | Path, *, desk: bool = False, rated: bool = True) -> StationFile:
    """Read and check a station file. A file of that name wins over a shipped station.

    `desk` and `rated` are as for `settings_from`. Any mistake raises UserError.
    """
    path = Path(station)
    try:
        if path.exists() and not path.is_dir():
            folder = path.absolute().parent
        else:
            folder = Path.cwd()
            path = shipped_path(str(station))
        settings = settings_from(read_document(path), desk=desk, rated=rated)
        return StationFile(path, folder, settings, edited_at=path.stat().st_mtime)
    except OSError as error:
        message = f"{path}: {error.strerror}"
        if cure := advice(error):
            message += f"; {cure}"
        raise UserError(message) from None
    except BadSetting as error:
        raise UserError(f"{path}: {error}") from None


def read_text(path: Path) -> str:
    """Read a small text file, in UTF-8 or as a Windows editor saves it, with a byte-order mark."""
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise UserError(f"{path}: larger than 1 MiB, the limit for such a file")

    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return data.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise UserError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None


def read_document(path: Path) -> Document:
    """Parse a TOML file, whichever line endings it has. Its keys are not checked."""
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UserError(f"{path}: not valid TOML: {error}") from None

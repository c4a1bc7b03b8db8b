"""Build dist/pumpedge_<version>_all.deb, with the libraries that this environment has.

DEBFULLNAME and DEBEMAIL name whoever builds it. SOURCE_DATE_EPOCH defaults to the last commit's.
"""

import gzip
import hashlib
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from datetime import UTC, datetime
from email.utils import format_datetime
from importlib import metadata
from pathlib import Path

from pumpedge import __version__

ROOT = Path(__file__).parents[1]
DEBIAN_FILES = ROOT / "packaging/debian"
SOURCE_FOLDERS = ("edge/pumpedge", "firmware_sim/pumpedge_sim", "tools/pumpedge_tools")
MAINTAINER_SCRIPTS = ("postinst", "prerm", "postrm")
# The libraries that are bundled: each distribution's name, and the name that it is imported by.
LIBRARIES = {"pymodbus": "pymodbus", "pyserial": "serial", "paho-mqtt": "paho"}

# pymodbus's web simulator is never used, and holds other people's scripts and styles.
_LEFT_OUT = shutil.ignore_patterns("__pycache__", "web")
# The SHA-256 of each systemd unit that an earlier `init --systemd` printed.
_EARLIER_UNITS = ["98d3a06073e598e1f0e1dc991d39a3a9ee85b9b4a4aa8a6cbadd521c1be24b5a"]

_CONTROL = """\
Package: pumpedge
Version: {version}
Architecture: all
Maintainer: {builder}
Installed-Size: {kibibytes}
Depends: python3 (>= 3.11), tzdata
Section: science
Priority: optional
Description: pump-station gateway agent: Modbus in, rated discharge out
 It reads engine speeds and water stages over Modbus, computes each pump's
 discharge from its rating, and publishes it over MQTT. Through an outage it
 keeps measuring, and afterwards it sends everything.
"""
_CHANGELOG = """\
pumpedge ({version}) stable; urgency=medium

  * Release {version}.

 -- {builder}  {date}
"""
_COPYRIGHT = """\
No licence has been chosen for pumpedge itself, and no copyright holder is named.

It bundles these libraries, unchanged but for files that it does not use. Each is
under its own copyright and licence, whose text is in licences/ beside this file.

"""
_SYSTEM_USER = """\
u pumpedge - "pumpedge agent" /var/lib/pumpedge
m pumpedge dialout
"""


def build_package(folder: Path, builder: str, source_time: int) -> Path:
    """Build the package in a folder, and return its path.

    `builder` is a name and an address. Every file gets `source_time`, in seconds since 1970, so
    that two builds give the same bytes.
    """
    package = folder / f"pumpedge_{__version__}_all.deb"
    folder.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory() as temporary:
        tree = Path(temporary)
        _add_programs(tree)
        _add_service(tree)
        _add_documents(tree, builder, source_time)
        _add_control(tree, builder)
        _add_maintainer_scripts(tree)
        _set_modes_and_times(tree, source_time)

        command = ["dpkg-deb", "--root-owner-group", "-Zxz", "--build", str(tree), str(package)]
        environment = os.environ | {"SOURCE_DATE_EPOCH": str(source_time)}
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env=environment)
    return package


def _write(path: Path, content: str | bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)


def _add_programs(tree: Path) -> None:
    programs = tree / "usr/lib/pumpedge"
    for folder in SOURCE_FOLDERS:
        shutil.copytree(ROOT / folder, programs / Path(folder).name, ignore=_LEFT_OUT)
    shutil.copytree(ROOT / "config", programs / "pumpedge/config")

    for library, import_name in LIBRARIES.items():
        installed = str(metadata.distribution(library).locate_file(import_name))
        shutil.copytree(installed, programs / import_name, ignore=_LEFT_OUT)

    _write(tree / "usr/bin/pumpedge", (DEBIAN_FILES / "pumpedge").read_text())


def _add_service(tree: Path) -> None:
    config = tree / "usr/lib/pumpedge/pumpedge/config"
    for unit in config.glob("*.service"):
        unit.write_text(unit.read_text().replace("/opt/pumpedge/bin/", "/usr/bin/"))

    _write(tree / "lib/systemd/system/pumpedge.service", (config / "pumpedge.service").read_text())
    _write(tree / "usr/lib/sysusers.d/pumpedge.conf", _SYSTEM_USER)
    (tree / "etc/pumpedge").mkdir(parents=True)


def _add_documents(tree: Path, builder: str, source_time: int) -> None:
    documents = tree / "usr/share/doc/pumpedge"
    shutil.copytree(ROOT / "docs", documents)

    bundled = "".join(f"  {library} {metadata.version(library)}\n" for library in LIBRARIES)
    _write(documents / "copyright", _COPYRIGHT + bundled)
    for library in LIBRARIES:
        for file_name, text in _licences(library).items():
            _write(documents / "licences" / library / file_name, text)

    date = format_datetime(datetime.fromtimestamp(source_time, UTC))
    changelog = _CHANGELOG.format(version=__version__, builder=builder, date=date)
    _write(documents / "changelog.gz", gzip.compress(changelog.encode(), compresslevel=9, mtime=0))


def _licences(library: str) -> dict[str, bytes]:
    """Return the texts of a library's licences, by their files' names."""
    installed = metadata.files(library) or []
    licences = {file.name: file.read_binary() for file in installed if "licenses" in file.parts}
    if licences:
        return licences
    return {"LICENSE.txt": _licence_from_source(library)}  # pyserial's wheel has none.


def _licence_from_source(library: str) -> bytes:
    """Return the licence in a library's source archive, which is fetched once and then kept."""
    version = metadata.version(library)
    cache = Path(sys.prefix, "sources")
    archive = cache / f"{library}-{version}.tar.gz"
    if not archive.exists():
        command = [sys.executable, "-m", "pip", "download", "--quiet"]
        command += ["--disable-pip-version-check", "--dest", str(cache)]
        command += ["--no-deps", "--no-binary", library, f"{library}=={version}"]
        subprocess.run(command, check=True)

    with tarfile.open(archive) as source:
        licence = source.extractfile(f"{library}-{version}/LICENSE.txt")
        assert licence
        return licence.read()


def _add_control(tree: Path, builder: str) -> None:
    """Describe the files that the tree has so far, which are those that will be installed."""
    files = sorted(path for path in tree.rglob("*") if path.is_file())

    checksums = ""
    for file in files:
        checksums += f"{hashlib.md5(file.read_bytes()).hexdigest()}  {file.relative_to(tree)}\n"
    _write(tree / "DEBIAN/md5sums", checksums)

    kibibytes = sum(file.stat().st_size // 1024 + 1 for file in files)
    control = _CONTROL.format(version=__version__, builder=builder, kibibytes=kibibytes)
    _write(tree / "DEBIAN/control", control)


def _add_maintainer_scripts(tree: Path) -> None:
    """Add the scripts, with the checksums by which postinst knows a unit that nobody has edited."""
    present_unit = hashlib.sha256((ROOT / "config/pumpedge.service").read_bytes()).hexdigest()
    case_pattern = " | ".join(f"{digest}*" for digest in [*_EARLIER_UNITS, present_unit])
    for name in MAINTAINER_SCRIPTS:
        script = (DEBIAN_FILES / name).read_text()
        _write(tree / "DEBIAN" / name, script.replace("@SHIPPED_UNITS@", case_pattern))


def _set_modes_and_times(tree: Path, source_time: int) -> None:
    for path in [tree, *tree.rglob("*")]:
        is_program = path.parent.name == "bin" or path.name in MAINTAINER_SCRIPTS
        path.chmod(0o755 if is_program or path.is_dir() else 0o644)
        os.utime(path, (source_time, source_time))


def _builder() -> str:
    name = os.environ.get("DEBFULLNAME", "No named maintainer")
    address = os.environ.get("DEBEMAIL", "nobody@pumpedge.invalid")
    return f"{name} <{address}>"


def _source_time() -> int:
    """Return SOURCE_DATE_EPOCH, or the last commit's time, or outside git the README's."""
    if os.environ.get("SOURCE_DATE_EPOCH"):
        return int(os.environ["SOURCE_DATE_EPOCH"])

    last_commit = subprocess.run(
        ["git", "log", "-1", "--format=%ct"], cwd=ROOT, capture_output=True
    )
    if last_commit.stdout:
        return int(last_commit.stdout)
    return int((ROOT / "README.md").stat().st_mtime)


def main() -> None:
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist"
    print(build_package(folder, _builder(), _source_time()))


if __name__ == "__main__":
    main()

"""Certificates with any dates, made by openssl."""

import subprocess
import time

DAY_SECONDS = 24 * 3600

_CONFIGURATION = """
[ca]
default_ca = here
[here]
database = index
serial = serial
new_certs_dir = .
default_md = sha256
unique_subject = no
policy = policy
[policy]
organizationName = optional
commonName = optional
[authority]
basicConstraints = critical, CA:TRUE
keyUsage = keyCertSign
[broker]
subjectAltName = IP:127.0.0.1
[client]
extendedKeyUsage = clientAuth
"""


class Authority:
    """A folder of certificates, NAME.pem with NAME.key. It starts with the root, `ca`."""

    def __init__(self, folder):
        self.folder = folder
        (folder / "openssl.cnf").write_text(_CONFIGURATION)
        (folder / "index").touch()
        (folder / "serial").write_text("01")
        self.issue("ca", "authority", issuer="ca")

    def openssl(self, *arguments):
        subprocess.run(["openssl", *arguments], cwd=self.folder, check=True, capture_output=True)

    def issue(self, name, role, days=(-1, 365), issuer="ca", subject=None):
        """Make a certificate that is valid between two numbers of days from now."""
        request = ["req", "-new", "-nodes", "-utf8", "-subj", subject or f"/CN={name}"]
        request += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
        self.openssl(*request, "-keyout", f"{name}.key", "-out", "request")

        start, end = (time.gmtime(time.time() + day * DAY_SECONDS) for day in days)
        signing = ["ca", "-batch", "-config", "openssl.cnf", "-extensions", role]
        signing += ["-startdate", time.strftime("%Y%m%d%H%M%SZ", start)]
        signing += ["-enddate", time.strftime("%Y%m%d%H%M%SZ", end)]
        signing += ["-selfsign"] if issuer == name else ["-cert", f"{issuer}.pem"]
        self.openssl(*signing, "-keyfile", f"{issuer}.key", "-in", "request", "-out", f"{name}.pem")

    def pem(self, *names):
        """Return these certificates, one after the other."""
        return b"".join((self.folder / f"{name}.pem").read_bytes() for name in names)

    def key(self, name):
        return (self.folder / f"{name}.key").read_bytes()

"""Certificates that expire, are renewed or are refused, against Mosquitto and OpenSSL."""

import json
import random
import socket
import ssl
import subprocess
import threading
import time
from contextlib import closing

import pytest

from authority import DAY_SECONDS, Authority
from pumpedge.journal.journal import Journal
from pumpedge.mqtt.access import BrokerAccess, ClientIdentity
from pumpedge.mqtt.connection import Connection
from pumpedge.mqtt.errors import LinkError
from pumpedge.mqtt.estimator import LinkEstimator
from pumpedge.mqtt.link import Link
from pumpedge.mqtt.tls.certificates import certificates_in
from pumpedge.mqtt.tls.expiry import certificate_warnings
from pumpedge.station.files import load
from pumpedge.text.addresses import Address
from pumpedge_sim.loopback import HOST, free_port, wait_for
from pumpedge_sim.processes import Mosquitto, collector
from support import document, pumpedge, quick, settings, station_file

FILES = {"ca_file": "ca.pem", "cert_file": "own.pem", "key_file": "own.key"}
PAST = (-20, -10)
FUTURE = (10, 400)
SOON = (-300, 29)


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    authority = Authority(tmp_path_factory.mktemp("authority"))
    authority.issue("stranger", "authority", issuer="stranger")
    authority.issue("old-ca", "authority", PAST, issuer="old-ca", subject="/CN=ca")
    authority.issue("middle", "authority")
    authority.issue("old-middle", "authority", PAST)
    for role in ("broker", "client"):
        authority.issue(role, role)
        authority.issue(f"expired-{role}", role, PAST)
        authority.issue(f"early-{role}", role, FUTURE)
        authority.issue(f"strange-{role}", role, issuer="stranger")
        authority.issue(f"chained-{role}", role, issuer="middle")
    authority.issue("ageing-client", "client", SOON)
    return authority


@pytest.fixture
def install(authority, tmp_path):
    """Puts a client's chain and key, and the authorities that it trusts, where FILES says."""

    def install(*chain, trusted=("ca",)):
        (tmp_path / "ca.pem").write_bytes(authority.pem(*trusted))
        (tmp_path / "own.pem").write_bytes(authority.pem(*chain))
        (tmp_path / "own.key").write_bytes(authority.key(chain[0]))

    return install


@pytest.fixture
def serve(authority, tmp_path, cleanup):
    """Starts a Mosquitto that requires a client certificate."""

    def serve(name="broker", folder=authority.folder):
        files = [f"cafile {folder}/ca.pem", f"certfile {folder}/{name}.pem"]
        broker = Mosquitto(
            tmp_path, *files, f"keyfile {folder}/{name}.key", "require_certificate true"
        )
        cleanup(broker.stop)
        broker.start()
        return broker.address

    return serve


@pytest.fixture
def access_to(tmp_path):
    def access_to(address, **keys):
        return BrokerAccess(settings(mqtt=address._asdict() | FILES | keys)["mqtt"], tmp_path)

    return access_to


def outcome(access, before_connect=None, patience_seconds=30):
    """Return "connected", or why a connection fails."""
    identity = ClientIdentity("test", before_connect=before_connect)
    link = Link(LinkEstimator(patience_seconds))
    try:
        Connection(access.brokers[0], access, identity, True, link).close()
    except LinkError as error:
        return str(error)
    return "connected"


# A failed handshake names its cause.


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
@pytest.mark.parametrize(
    ("brokers", "chain", "words"),
    [
        ("broker", ["client"], "connected"),
        ("broker", ["chained-client", "middle"], "connected"),
        ("broker", ["chained-client"], "is an intermediate certificate missing?"),
        ("broker", ["expired-client"], "in cert_file, which has expired"),
        ("broker", ["early-client"], "not yet valid by the broker's clock"),
        ("broker", ["strange-client"], "in cert_file, from an unknown CA"),
        ("expired-broker", ["client"], "certificate has expired, and this machine's clock says"),
        ("early-broker", ["client"], "is not yet valid, and this machine's clock says"),
        ("strange-broker", ["client"], "ca_file lacks its authority"),
        ("chained-broker", ["client"], "does not send its intermediate certificates"),
    ],
)
def test_a_handshake_ends_as_its_certificates_deserve(
    serve, install, access_to, version, brokers, chain, words
):
    install(*chain)
    access = access_to(serve(brokers))
    access.tls.context().maximum_version = version
    assert words in outcome(access)


@pytest.mark.parametrize("version", [ssl.TLSVersion.TLSv1_2, ssl.TLSVersion.TLSv1_3])
def test_a_missing_client_certificate_is_named(serve, install, access_to, version):
    install("client")
    access = access_to(serve(), cert_file=None, key_file=None)
    access.tls.context().maximum_version = version
    assert "a client certificate" in outcome(access)


def test_the_alert_is_read_even_if_the_broker_hung_up_before_the_connect(
    serve, install, access_to, tmp_path
):
    install("expired-client")
    access = access_to(serve())
    log = next(tmp_path.glob("mosquitto-*.log"))

    def await_hang_up():
        wait_for(lambda: "disconnect" in log.read_text().partition("verify failed")[2])

    assert "which has expired" in outcome(access, await_hang_up)


def test_a_wrong_host_name_is_named(serve, install, access_to):
    install("client")
    assert "by a name that its certificate lists" in outcome(access_to(serve(), host="localhost"))


def test_a_port_without_tls_is_named(broker, install, access_to):
    install("client")
    assert "speak TLS on this port" in outcome(access_to(broker.address))


@pytest.mark.parametrize("websocket", [None, "/mqtt"])
def test_a_port_that_expects_tls_is_named(serve, access_to, websocket):
    no_files = dict.fromkeys(FILES)
    access = access_to(serve(), websocket=websocket, **no_files)
    assert "do `tls` and `websocket` suit this port?" in outcome(access)


def test_a_broker_that_hangs_up_with_no_alert_is_suspected_of_refusing_the_certificate(
    authority, install, access_to
):
    """Node's TLS server does so."""
    install("strange-client")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(authority.folder / "broker.pem", authority.folder / "broker.key")
    with socket.create_server((HOST, free_port())) as listener:

        def hang_up_after_the_handshake():
            context.wrap_socket(listener.accept()[0], server_side=True).close()

        threading.Thread(target=hang_up_after_the_handshake, daemon=True).start()
        words = outcome(access_to(Address(*listener.getsockname())))
    assert "it may want another client certificate" in words


def test_the_first_answer_is_given_time_for_the_certificates_ahead_of_it(serve, install, access_to):
    """Under TLS 1.3 they are still on their way when the client's handshake is over."""
    install("client")
    access = access_to(serve())
    estimator = LinkEstimator(30)
    loads = []
    identity = ClientIdentity("test", before_connect=lambda: loads.append(estimator.load_seconds()))
    Connection(access.brokers[0], access, identity, True, Link(estimator)).close()
    assert loads[0] > 0


def test_a_silent_handshake_is_given_up(install, access_to):
    install("client")
    with socket.create_server((HOST, free_port())) as listener:
        address = Address(*listener.getsockname())
        assert "does not answer" in outcome(access_to(address), patience_seconds=0.1)


# Renewals.


def test_a_renewed_authority_is_used_at_the_next_connection(serve, install, access_to):
    install("client", trusted=["stranger"])
    access = access_to(serve())
    assert "refused" in outcome(access)
    install("client")
    assert outcome(access) == "connected"


def test_no_moment_of_a_renewal_cuts_the_gateway_off(
    authority, serve, install, access_to, tmp_path
):
    """Each file is removed, and then written in parts, in a random order of the files."""
    install("client")
    access = access_to(serve())
    renewed = {
        "ca.pem": authority.pem("ca", "stranger"),
        "own.pem": authority.pem("ageing-client"),
        "own.key": authority.key("ageing-client"),
    }
    generator = random.Random(1)
    for name in generator.sample(sorted(renewed), len(renewed)):
        content = renewed[name]
        (tmp_path / name).unlink()
        assert outcome(access) == "connected"
        for length in [0, *sorted(generator.sample(range(len(content)), 5)), len(content)]:
            (tmp_path / name).write_bytes(content[:length])
            assert outcome(access) == "connected"
    assert access.tls.troubles() == []


@pytest.mark.parametrize(("name", "setting"), [("own.pem", "cert_file"), ("own.key", "key_file")])
def test_the_file_that_is_half_written_is_logged_once(
    serve, install, access_to, tmp_path, caplog, name, setting
):
    install("client")
    access = access_to(serve())
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:-100])
    outcome(access)
    outcome(access)
    assert [message.partition(":")[0] for message in caplog.messages] == [setting]


def test_both_uplinks_and_the_collector_take_up_a_renewal_by_themselves(
    serve, install, make_rig, tmp_path, cleanup
):
    install("expired-client")
    address = serve()
    paths = {key: str(tmp_path / name) for key, name in FILES.items()}
    rig = make_rig(quick(sparkplug={"group": "Pumps"}))
    rig.document["mqtt"] = address._asdict() | paths
    rig.write()
    rig.gateway.start()
    options = [f"--{key.replace('_', '-')}={path}" for key, path in paths.items()]
    centre = collector(tmp_path, address, tmp_path / "archive.db", *options)
    cleanup(centre.stop)
    centre.start()

    def all_say(words):
        lines = (rig.gateway.output() + centre.output()).splitlines()
        sayers = {line.split()[3] for line in lines if words in line}
        return sayers >= {"mqtt:", "sparkplug:", "broker:"}

    assert wait_for(lambda: all_say("the certificate of 'expired-client' expired on"))
    install("client")
    assert wait_for(lambda: all_say("connected to"))


# Python 3.13.


@pytest.fixture(scope="module")
def home_made(tmp_path_factory):
    """Certificates from the commands of mosquitto-tls(7), with keys that are quicker to make."""
    folder = tmp_path_factory.mktemp("home-made")

    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=folder, check=True, capture_output=True)

    new = "req -new -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256"
    openssl(f"{new} -x509 -days 99 -extensions v3_ca -keyout ca.key -out ca.pem -subj /CN=ca")
    for name in ("localhost", "own"):
        openssl(f"{new} -keyout {name}.key -out csr -subj /CN={name}")
        openssl(f"x509 -req -in csr -CA ca.pem -CAkey ca.key -CAcreateserial -out {name}.pem")
    return folder


@pytest.fixture
def defaults_of_3_13(monkeypatch):
    """Gives any Python the flags that `create_default_context` sets from 3.13 on."""
    create = ssl.create_default_context

    def create_strictly(*arguments, **options):
        context = create(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", create_strictly)


@pytest.fixture
def home_made_access(home_made, defaults_of_3_13, serve, access_to):
    def make(**keys):
        paths = {key: str(home_made / name) for key, name in FILES.items()}
        return access_to(serve("localhost", home_made), **paths | {"host": "localhost"} | keys)

    return make


def test_the_defaults_of_3_13_refuse_mosquittos_recipe(home_made, defaults_of_3_13, serve):
    context = ssl.create_default_context(cafile=home_made / "ca.pem")
    with (
        closing(socket.create_connection(serve("localhost", home_made))) as channel,
        pytest.raises(ssl.SSLCertVerificationError),
    ):
        context.wrap_socket(channel, server_hostname="localhost")


def test_mosquittos_recipe_works_under_the_defaults_of_3_13(home_made_access):
    assert outcome(home_made_access()) == "connected"


def test_the_name_is_still_checked_under_3_13(home_made_access):
    assert "IP address mismatch" in outcome(home_made_access(host=HOST))


def test_the_authority_is_still_checked_under_3_13(home_made_access, authority):
    access = home_made_access(ca_file=str(authority.folder / "stranger.pem"))
    assert "ca_file lacks its authority" in outcome(access)


# Warnings.


def test_dates_and_names_are_read_as_openssl_reads_them(tmp_path):
    """Years from 2050 on are written in another way."""
    authority = Authority(tmp_path)
    generator = random.Random(2)
    for number in range(8):
        days = sorted(generator.uniform(-20000, 30000) for _ in range(2))
        name = "Süd " * generator.randrange(12) + str(number)
        authority.issue("any", "authority", days, subject=f"/O=Pumps/CN={name}")
        (known,) = ssl.create_default_context(cafile=tmp_path / "any.pem").get_ca_certs()

        (certificate,) = certificates_in(authority.key("any") + authority.pem("any"))
        assert certificate.common_name == name
        assert certificate.valid_from == ssl.cert_time_to_seconds(known["notBefore"])
        assert certificate.valid_until == ssl.cert_time_to_seconds(known["notAfter"])


def test_a_damaged_certificate_raises_nothing(authority):
    der = ssl.PEM_cert_to_DER_cert(
        "-----" + authority.pem("client").decode().partition("\n-----")[2]
    )
    generator = random.Random(3)
    counts = set()
    for _ in range(2000):
        damaged = bytearray(der)
        damaged[generator.randrange(len(der))] = generator.randrange(256)
        counts.add(len(certificates_in(ssl.DER_cert_to_PEM_cert(damaged).encode())))
    assert counts == {0, 1}


@pytest.fixture
def warnings_at(tmp_path):
    def warnings_at(now):
        warnings = certificate_warnings(settings(mqtt=FILES)["mqtt"], tmp_path, now)
        return "\n".join(warning.message for warning in warnings)

    return warnings_at


@pytest.mark.parametrize(
    ("chain", "trusted", "words"),
    [
        (["expired-client"], ["ca"], "cert_file: the certificate of 'expired-client' expired on"),
        (["ageing-client"], ["ca"], "cert_file: the certificate of 'ageing-client' expires soon"),
        (["early-client"], ["ca"], "cert_file: the certificate of 'early-client' is not yet valid"),
        (["client", "old-middle"], ["ca"], "cert_file: the certificate of 'old-middle' expired"),
        (["client"], ["old-ca", "stranger"], "ca_file: the certificate of 'ca' expired"),
    ],
)
def test_each_certificate_in_each_file_is_judged(install, warnings_at, chain, trusted, words):
    install(*chain, trusted=trusted)
    assert words in warnings_at(time.time())


@pytest.mark.parametrize("trusted", [["ca"], ["ca", "old-ca"], ["old-ca", "ca"]])
def test_sound_or_renewed_certificates_bring_no_warning(install, warnings_at, trusted):
    install("client", trusted=trusted)
    assert warnings_at(time.time() + 330 * DAY_SECONDS) == ""


def test_a_wrong_clock_is_shown(install, warnings_at):
    install("client")
    assert "this machine's clock says 1970-01-01" in warnings_at(0)


def test_check_warns_and_accepts_the_file(install, tmp_path):
    install("expired-client")
    content = document(sparkplug={"group": "Pumps", "mqtt": {"host": HOST} | FILES})
    result = pumpedge("check", station_file(tmp_path, content))
    assert "warning: sparkplug.mqtt.cert_file: the certificate of" in result.stderr


def test_status_warns_by_the_files_as_they_are_now(install, command, tmp_path):
    path = station_file(tmp_path, document(mqtt=FILES))
    Journal(load(str(path)).journal, "S5A", 128).close()
    install("ageing-client")
    assert "mqtt.cert_file: the certificate of 'ageing" in command("status", path)
    install("client")
    assert json.loads(command("status", path, "--json"))["certificates"] == []

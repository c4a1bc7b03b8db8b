"""What the collector asks of a gateway.

It all goes on the topic `resend`, since the ACL of 0.1 allows no other. A ping, and a request for
the settings, also ask for a record that will never be made. An agent that does not know their extra
key then has nothing to send.
"""

import json

from pumpedge.mqtt.packets import Publish
from pumpedge_tools.centre.checks.payloads import MAX_SEQ
from pumpedge_tools.centre.clock.pinger import Ping
from pumpedge_tools.centre.store.streams import MissingRange


def resend_request(prefix: str, missing: MissingRange, qos: int) -> Publish:
    request = {"stream": missing.stream, "first": missing.first, "last": missing.last}
    return Publish(_resend_topic(prefix, missing.station), json.dumps(request), qos)


def ping_request(prefix: str, ping: Ping) -> Publish:
    request = {"stream": ping.stream, "first": MAX_SEQ, "last": MAX_SEQ, "ping": ping.token}
    return Publish(_resend_topic(prefix, ping.station), json.dumps(request))


def settings_request(prefix: str, station: str, stream: str) -> Publish:
    request = {"stream": stream, "first": MAX_SEQ, "last": MAX_SEQ, "settings": True}
    return Publish(_resend_topic(prefix, station), json.dumps(request))


def _resend_topic(prefix: str, station: str) -> str:
    return f"{prefix}/{station}/resend"

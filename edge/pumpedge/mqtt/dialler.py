"""Connecting to one broker, in the version of MQTT and with the will that it accepts."""

import contextlib
import threading

from pumpedge.mqtt.access import BrokerAccess, ClientIdentity
from pumpedge.mqtt.connection import Connection
from pumpedge.mqtt.errors import Denied, HungUp, LinkError, Silence, WrongVersion
from pumpedge.mqtt.estimator import LinkEstimator
from pumpedge.mqtt.link import Link
from pumpedge.mqtt.packets import BrokerLimits
from pumpedge.mqtt.versions import VersionChooser
from pumpedge.text.addresses import Address

_RETAIN_NOT_SUPPORTED = 0x9A
_QOS_NOT_SUPPORTED = 0x9B


class Dialler:
    """Makes one client's connections to one broker, and remembers what that broker allows."""

    def __init__(
        self,
        broker: Address,
        access: BrokerAccess,
        identity: ClientIdentity,
        estimator: LinkEstimator,
    ) -> None:
        self.versions = VersionChooser(access.protocol)
        self._broker = broker
        self._access = access
        self._identity = identity
        self._estimator = estimator
        self._limits = BrokerLimits()  # as the broker last told them

    def connect(self) -> Connection:
        """Return a new connection. Raises LinkError."""
        connection = self._negotiate()
        self.versions.answered(connection.is_mqtt5)
        self._limits = connection.link.limits
        return connection

    def _negotiate(self) -> Connection:
        is_mqtt5 = self.versions.should_offer_5()
        try:
            connection = self._dial(is_mqtt5)
        except WrongVersion:
            if self.versions.is_automatic:
                return self._dial(not is_mqtt5)
            raise LinkError("it does not speak this version of MQTT; unset `protocol`") from None
        except (HungUp, Silence):
            self.versions.unanswered()
            raise

        # Nothing may be sent under 3.1.1 on the strength of a lost connection alone.
        if not is_mqtt5 and self.versions.expects_5 and self._speaks_5():
            with contextlib.closing(connection), contextlib.suppress(LinkError):
                connection.say_goodbye(None)
            self.versions.answered(is_mqtt5=True)
            return self._dial(is_mqtt5=True)
        return connection

    def _dial(self, is_mqtt5: bool) -> Connection:
        """Connect in one version, with a humbler will each time that the broker refuses it.

        A broker refuses a will that is beyond its limits before it has told what they are.
        """
        while True:
            link = Link(self._estimator, self._access.max_messages_per_second)
            link.limits = self._limits
            try:
                return Connection(self._broker, self._access, self._identity, is_mqtt5, link)
            except Denied as denial:
                if denial.code == _RETAIN_NOT_SUPPORTED and self._limits.can_retain:
                    self._limits.can_retain = False
                elif denial.code == _QOS_NOT_SUPPORTED and self._limits.max_qos > 0:
                    self._limits.max_qos = 0
                else:
                    raise

    def _speaks_5(self) -> bool:
        """Try MQTT 5 under another client id and with no will, which disturbs no session."""
        stranger = ClientIdentity(self._identity.client_id + "-5")
        link = Link(LinkEstimator(self._estimator.patience_seconds()))
        try:
            trial = Connection(self._broker, self._access, stranger, is_mqtt5=True, link=link)
            with contextlib.closing(trial):
                trial.say_goodbye(None)
        except Denied:
            return True  # Only MQTT 5 could give that answer.
        except LinkError:
            return False
        return True

    def await_mqtt5(self, give_up: threading.Event) -> bool:
        """Try MQTT 5 at growing intervals. Return True when it works, or False at `give_up`."""
        while not give_up.wait(self.versions.next_check_seconds()):
            if self._speaks_5() and not give_up.is_set():
                self.versions.answered(is_mqtt5=True)
                return True
        return False

"""Which version of MQTT is offered to a broker that does not answer."""

import pytest

from pumpedge.mqtt.versions import VersionChooser


def offers(chooser, count):
    """Return the versions that are offered in so many unanswered tries."""
    offered = []
    for _ in range(count):
        offered.append("5" if chooser.should_offer_5() else "3.1.1")
        chooser.unanswered()
    return offered


def test_an_untried_broker_is_offered_each_version_by_turns():
    assert offers(VersionChooser("auto"), 4) == ["5", "3.1.1", "5", "3.1.1"]


def test_a_broker_that_spoke_5_is_seldom_offered_3_1_1():
    chooser = VersionChooser("auto")
    chooser.answered(is_mqtt5=True)
    assert offers(chooser, 21) == ["5"] * 19 + ["3.1.1", "5"]


def test_a_broker_that_spoke_3_1_1_is_offered_that_first():
    chooser = VersionChooser("auto")
    chooser.answered(is_mqtt5=False)
    assert offers(chooser, 4) == ["3.1.1", "5", "3.1.1", "5"]


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_a_version_that_is_set_is_the_only_one_offered(protocol):
    chooser = VersionChooser(protocol)
    chooser.answered(is_mqtt5=protocol == "5")
    assert offers(chooser, 40) == [protocol] * 40

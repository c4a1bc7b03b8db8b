"""Asking for the settings of a station whose retained message has not come."""

from pumpedge.mqtt.packets import Publish, Subscribe, Unsubscribe
from pumpedge_tools.centre.ingest.settings_fetcher import SettingsFetcher


def fetcher_that_lacks_s5a():
    fetcher = SettingsFetcher([("S6", "abc")])
    fetcher.heard_from("S6", "a1", "abc")
    fetcher.heard_from("S5A", "a1", "abc")
    return fetcher


def sent_within(fetcher, seconds):
    sent = []
    for now in range(seconds):
        sent += fetcher.requests("p", now)
    return sent


def test_settings_are_sought_by_their_exact_topic_and_then_from_the_agent():
    subscription, request, unsubscription, *_ = sent_within(fetcher_that_lacks_s5a(), 6)
    assert isinstance(subscription, Subscribe)
    assert subscription.topics == ["p/S5A/settings", "p/S5A/status"]
    assert isinstance(request, Publish)
    assert request.topic == "p/S5A/resend"
    assert isinstance(unsubscription, Unsubscribe)
    assert unsubscription.topic == "p/S5A/settings"


def test_settings_that_do_not_come_are_warned_of(caplog):
    sent_within(fetcher_that_lacks_s5a(), 6)
    assert "S5A: no settings have come, so its time zone is unknown" in caplog.text


def test_the_asking_stops_when_the_settings_come():
    fetcher = fetcher_that_lacks_s5a()
    sent_within(fetcher, 6)
    fetcher.heard_settings("S5A", "abc")
    assert not any(isinstance(packet, Publish) for packet in fetcher.requests("p", 999))

# TRANSITIONAL
# ruff: noqa
from pumpedge_tools.centre.ingest.collector import BrokerContact, Collector as Collector
from pumpedge_tools.centre.ingest.session import BATCH_MESSAGES

Contact = BrokerContact
BATCH = BATCH_MESSAGES

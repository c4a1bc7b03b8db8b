# TRANSITIONAL
# ruff: noqa
from pumpedge_tools.centre.checks.records import check_record as check_record
from pumpedge_tools.centre.checks.settings import check_settings as check_settings
from pumpedge_tools.centre.checks.status import check_status as check_status
from pumpedge_tools.centre.store.retained import RetainedMessage

News = RetainedMessage

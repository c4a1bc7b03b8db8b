# TRANSITIONAL
# ruff: noqa
from pumpedge_tools.centre.ingest.settings_fetcher import SettingsFetcher


class Introductions(SettingsFetcher):
    introduced = SettingsFetcher.heard_settings

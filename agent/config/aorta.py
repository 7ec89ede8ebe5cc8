"""The keys of an [aorta.NAME] table."""

from agent.config.table import Table
from agent.config.values import Duration


class AortaConfig(Table, frozen=True):
    credential: str
    application_id: str
    lifetime: Duration = Duration(300)

"""The keys of the [iam] table: I.AM Connect, sign-on and KeyDepot."""

from agent.config.table import Table


class IamConfig(Table, frozen=True):
    pass

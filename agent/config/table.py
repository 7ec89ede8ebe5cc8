"""What every table of the configuration is."""

from msgspec import Struct


class Table(Struct, frozen=True):
    """Its fields are its keys. `__post_init__` raises ValueError for keys that contradict."""

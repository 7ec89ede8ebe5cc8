"""What opening a sealed message tells. Light, since the routes declare it."""

from typing import Literal

from msgspec import Struct

from agent.keydepot.answers import Holder


class Opened(Struct):
    """`holders` is who holds the key that signed. `receiver_signed` is whether the signature
    covers the receiver's key too, so that the message cannot have been passed on."""

    content: bytes
    signer_kid: str
    holders: list[Holder]
    receiver_kid: str
    receiver_signed: bool
    sender_token: Literal["references_key", "not_checked"]
    not_checked_because: str | None

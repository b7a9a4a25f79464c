"""The node API. To write a whole system, see also `roadcache.nodes.system` and `roadcache.nodes.units`."""

from .message import Message
from .node import Holder, LinkLost, Node
from .payload import Payload, Pieces
from .transfer import Transfer

__all__ = ["Holder", "LinkLost", "Message", "Node", "Payload", "Pieces", "Transfer"]

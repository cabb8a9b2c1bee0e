"""Which links of a LoRaWAN log are ways home: those heard often enough, and whose place no other has taken."""

from __future__ import annotations

from collections import defaultdict

from iotbdd.field.lorawan import Node
from iotbdd.field.presence import FEW, Presence
from iotbdd.field.survey import GATEWAY


class Routes:
    """The receivers that each sender has at the end of the log.

    Attributes
    ----------
    via
        The receivers of each sender, the most heard first.
    handed_over
        The (sender, old, new) where one receiver took the place of another for that sender.
    replaced
        The successor of each receiver that gave way for all its senders.
    presence
        When each receiver heard anything.
    """

    def __init__(self, senders: list[Node], least_share: float) -> None:
        self._least_share = least_share
        self.presence: dict[Node, Presence] = defaultdict(Presence)
        for sender in senders:
            for receiver, link in sender.links.items():
                self.presence[receiver].absorb(link)
        self.handed_over: list[tuple[Node, Node, Node]] = []
        self.via = {sender: self._own_receivers(sender) for sender in senders}
        self.replaced = {
            old: new for _, old, new in self.handed_over if self.presence[old].gave_way_to(self.presence[new])
        }
        for sender, receivers in self.via.items():
            heirs = (self._heir(sender, receiver) for receiver in receivers)
            self.via[sender] = [heir for heir in dict.fromkeys(heirs) if heir and heir is not sender]

    def is_faint(self, sender: Node, receiver: Node) -> bool:
        return sender.links[receiver].count / sender.sent.count < self._least_share

    def _own_receivers(self, sender: Node) -> list[Node]:
        links = dict(sorted(sender.links.items(), key=lambda item: -item[1].count))
        strong = [receiver for receiver in links if not self.is_faint(sender, receiver)]
        # After many swaps, no receiver has the share of the whole log.
        earlier = strong or [receiver for receiver in links if links[receiver].count >= FEW]
        counting = [new for new in links if new in strong or any(self._took_over(sender, old, new) for old in earlier)]
        kept: list[Node] = []
        for old in sorted(counting, key=lambda receiver: -links[receiver].last):
            # A stray reception or two take nobody's place, unless they are the last word from the sender.
            solid = [new for new in kept if links[new].count >= FEW or links[new].last == sender.sent.last]
            if heirs := [new for new in solid if links[old].gave_way_to(links[new])]:
                nearest = min(heirs, key=lambda new: abs(links[new].first - links[old].last))
                self.handed_over.append((sender, old, nearest))
            else:
                kept.append(old)
        return [receiver for receiver in counting if receiver in kept]

    def _took_over(self, sender: Node, old: Node, new: Node) -> bool:
        """Whether a late successor heard the least share of the uplinks since the swap, at the sender's usual pace."""
        before, after, sent = sender.links[old], sender.links[new], sender.sent
        enough = after.count * sent.gap >= self._least_share * (sent.last - min(before.last, after.first))
        return after.count >= FEW and enough and before.gave_way_to(after)

    def _heir(self, sender: Node, receiver: Node) -> Node | None:
        """A sender that has been quiet since a swap passes to the successor. One that it fails to hear does not."""
        heir = receiver
        while heir in self.replaced:
            heir = self.replaced[heir]
        if heir is receiver or sender.sent.last <= self.presence[receiver].last:
            return heir
        return heir if heir in sender.links and sender.links[heir].last == sender.sent.last else None

    def connected(self) -> set[Node]:
        """The senders that have a way to a gateway, and the gateways at the end of those ways."""
        behind: dict[Node, list[Node]] = defaultdict(list)
        for sender, receivers in self.via.items():
            for receiver in receivers:
                behind[receiver].append(sender)
        found = {receiver for receiver in behind if receiver.role == GATEWAY and not receiver.links}
        waiting = list(found)
        while waiting:
            fresh = set(behind[waiting.pop()]) - found
            found |= fresh
            waiting += fresh
        return found

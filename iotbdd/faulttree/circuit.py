"""The light form of a fault tree that the engines build and the compiler reads."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping

REWRITES = ("merge", "factor", "group")


class Circuit:
    """Events and "k or more of these" gates. Constants are folded, and equal gates are made once.

    A handle is twice a node's number, plus 1 if it is negated. Node 0 is false, and inputs come before their gates.

    Attributes
    ----------
    nodes
        ``(k, inputs)`` for each node; ``(0, ())`` for an event.
    names
        The name of each node that is an event.
    """

    FALSE = 0
    TRUE = 1

    def __init__(self) -> None:
        self.nodes: list[tuple[int, tuple[int, ...]]] = [(0, ())]
        self.names: dict[int, str] = {}
        self.top = self.FALSE
        self._handles: dict[str | tuple[int, tuple[int, ...]], int] = {}

    def event(self, name: str) -> int:
        handle = self._handles.get(name)
        if handle is None:
            handle = self._handles[name] = 2 * len(self.nodes)
            self.names[handle >> 1] = name
            self.nodes.append((0, ()))
        return handle

    def negate(self, handle: int) -> int:
        return handle ^ 1

    def all_of(self, handles: Iterable[int]) -> int:
        inputs = dict.fromkeys(handles)
        inputs.pop(self.TRUE, None)
        return self.FALSE if self.FALSE in inputs else self._gate(len(inputs), tuple(inputs))

    def any_of(self, handles: Iterable[int]) -> int:
        inputs = dict.fromkeys(handles)
        inputs.pop(self.FALSE, None)
        return self.TRUE if self.TRUE in inputs else self._gate(1, tuple(inputs))

    def at_least(self, k: int, handles: Iterable[int]) -> int:
        """A handle that is given twice counts twice."""
        inputs = tuple(handles)
        if inputs and min(inputs) <= self.TRUE:
            k -= inputs.count(self.TRUE)
            inputs = tuple(handle for handle in inputs if handle > self.TRUE)
        if k == 1:
            return self.any_of(inputs)
        return self.all_of(inputs) if k == len(inputs) else self._gate(k, inputs)

    def odd_of(self, handles: Iterable[int]) -> int:
        """Exclusive or: true when an odd number of the inputs is."""
        odd = self.FALSE
        for handle in handles:
            odd = self.any_of((self.all_of((handle, odd ^ 1)), self.all_of((handle ^ 1, odd))))
        return odd

    def _gate(self, k: int, inputs: tuple[int, ...]) -> int:
        if not 0 < k <= len(inputs):
            return self.TRUE if k <= 0 else self.FALSE
        if len(inputs) == 1:
            return inputs[0]
        gate = (k, inputs)
        handle = self._handles.setdefault(gate, 2 * len(self.nodes))
        if handle == 2 * len(self.nodes):
            self.nodes.append(gate)
        return handle

    def simplified(self, rewrites: Collection[str] = REWRITES) -> Circuit:
        """A circuit with the same function, whose diagram is cheaper to build. It has no OR gates."""
        from iotbdd.faulttree._simplify import simplified  # late, since most systems never need it

        new = Circuit()
        new.nodes, new.names, new.top = simplified(self, *(rewrite in rewrites for rewrite in REWRITES))
        new._handles = {new.names.get(node, gate): 2 * node for node, gate in enumerate(new.nodes)}
        return new

    def used(self) -> list[int]:
        """The nodes that the top depends on, inputs first, without the constant."""
        nodes, top = self.nodes, self.top >> 1
        needed = bytearray(top + 1)
        needed[top] = 1
        for node in range(top, 0, -1):
            if needed[node]:
                for handle in nodes[node][1]:
                    needed[handle >> 1] = 1
        return [node for node in range(1, top + 1) if needed[node]]

    def negated_events(self) -> frozenset[str]:
        """The events that lie under an odd number of negations on some path. With none, the circuit is coherent."""
        reached = bytearray(2 * len(self.nodes))  # by handle
        reached[self.top] = 1
        for handle in range(self.top | 1, 1, -1):
            if reached[handle]:
                for inner in self.nodes[handle >> 1][1]:
                    reached[inner ^ (handle & 1)] = 1
        return frozenset(name for node, name in self.names.items() if reached[2 * node + 1])

    def restrict(self, values: Mapping[str, bool]) -> Circuit:
        """A new circuit, with handles of its own, in which these events are constants."""
        reduced, handles = Circuit(), [self.FALSE]
        for node in range(1, (self.top >> 1) + 1):
            k, inputs = self.nodes[node]
            if k:
                handles.append(reduced.at_least(k, [handles[handle >> 1] ^ (handle & 1) for handle in inputs]))
            elif (name := self.names[node]) in values:
                handles.append(self.TRUE if values[name] else self.FALSE)
            else:
                handles.append(reduced.event(name))
        reduced.top = handles[self.top >> 1] ^ (self.top & 1)
        return reduced

"""Rewrites that keep a circuit's function and make its diagram cheaper to build.

They work on a normal form with no OR gates: an OR is the negated AND of its negated inputs. So each rule is written
once, and serves its dual too.
"""

from __future__ import annotations

from collections.abc import Collection

from iotbdd.faulttree.circuit import Circuit

REWRITES = ("merge", "factor", "group")

_MOST_ROUNDS = 4


def simplify(circuit: Circuit, rewrites: Collection[str] = REWRITES) -> Circuit:
    circuit = _rebuilt(circuit)
    for _ in range(_MOST_ROUNDS):
        if "merge" in rewrites:
            circuit = _merged(circuit)
        factored = _factored(circuit) if "factor" in rewrites else None
        if factored is None:
            break
        circuit = factored
    else:
        circuit = _merged(circuit) if "merge" in rewrites else circuit
    return _grouped(circuit) if "group" in rewrites else circuit


def _and(circuit: Circuit, handles: Collection[int]) -> int:
    distinct = set(handles)
    if any(handle ^ 1 in distinct for handle in distinct):
        return circuit.FALSE
    return circuit.all_of(sorted(distinct))


def _vote(circuit: Circuit, k: int, handles: list[int]) -> int:
    k -= handles.count(circuit.TRUE)
    inputs = sorted(handle for handle in handles if handle > circuit.TRUE)
    if k == 1:
        return _and(circuit, [handle ^ 1 for handle in inputs]) ^ 1
    return _and(circuit, inputs) if k == len(inputs) else circuit.at_least(k, inputs)


def _rebuilt(circuit: Circuit) -> Circuit:
    """The normal form of what the top depends on, after the nodes were edited. Equal gates become one."""
    new, handles = Circuit(), [0] * len(circuit.nodes)
    for node in circuit.used():
        k, inputs = circuit.nodes[node]
        if k:
            handles[node] = _vote(new, k, [handles[handle >> 1] ^ (handle & 1) for handle in inputs])
        else:
            handles[node] = new.event(circuit.names[node])
    new.top = handles[circuit.top >> 1] ^ (circuit.top & 1)
    return new


def _uses(circuit: Circuit, used: list[int]) -> list[int]:
    uses = [0] * len(circuit.nodes)
    uses[circuit.top >> 1] = 1
    for node in used:
        for handle in circuit.nodes[node][1]:
            uses[handle >> 1] += 1
    return uses


def _merged(circuit: Circuit) -> Circuit:
    """An AND inside an AND, and used nowhere else, gives its inputs to its parent."""
    nodes, used = circuit.nodes, circuit.used()
    uses, absorbed = _uses(circuit, used), set[int]()
    for node in reversed(used):
        k, inputs = nodes[node]
        if not k or k < len(inputs) or node in absorbed:
            continue
        gathered, waiting = [], list(inputs)
        while waiting:
            handle = waiting.pop()
            inner_k, inner = nodes[handle >> 1]
            if inner_k and inner_k == len(inner) and not handle & 1 and uses[handle >> 1] == 1:
                absorbed.add(handle >> 1)
                waiting += inner
            else:
                gathered.append(handle)
        nodes[node] = (len(gathered), tuple(gathered))
    return _rebuilt(circuit) if absorbed else circuit


def _factored(circuit: Circuit) -> Circuit | None:
    """x·a + x·b becomes x·(a + b), and x + x·a becomes x. None if there was nothing to do."""
    used = circuit.used()
    uses = _uses(circuit, used)
    new, handles, changed = Circuit(), [0] * len(circuit.nodes), False
    for node in used:
        k, inputs = circuit.nodes[node]
        if not k:
            handles[node] = new.event(circuit.names[node])
            continue
        mapped = [handles[handle >> 1] ^ (handle & 1) for handle in inputs]
        if k == len(inputs):
            kept, terms = [], []
            for old, handle in zip(inputs, mapped, strict=True):
                inner_k, inner = new.nodes[handle >> 1]
                if handle & 1 and inner_k and inner_k == len(inner) and uses[old >> 1] == 1:
                    terms.append(set(inner))
                else:
                    kept.append(handle)
            if terms and (better := _factor_terms(new, kept, terms)) is not None:
                handles[node], changed = _and(new, better), True
                continue
        handles[node] = _vote(new, k, mapped)
    new.top = handles[circuit.top >> 1] ^ (circuit.top & 1)
    return new if changed else None


def _factor_terms(circuit: Circuit, kept: list[int], terms: list[set[int]]) -> list[int] | None:
    """New inputs for the AND of `kept` and of each term's negated AND; None if the old ones are as good."""
    true, size = set(kept), sum(map(len, terms))
    false = {handle ^ 1 for handle in kept}
    terms = [term - true for term in terms if term.isdisjoint(false)]
    holders: dict[int, list[int]] = {}
    for index, term in enumerate(terms):
        for handle in term:
            holders.setdefault(handle, []).append(index)
    if len(holders) == size:
        return None
    inputs, left = list(kept), set(range(len(terms)))
    for handle in sorted(holders, key=lambda handle: (-len(holders[handle]), -handle)):
        sharing = [index for index in holders[handle] if index in left]
        if len(sharing) > 1:
            left.difference_update(sharing)
            common = set.intersection(*(terms[index] for index in sharing))
            any_rest = _and(circuit, [_and(circuit, terms[index] - common) ^ 1 for index in sharing]) ^ 1
            inputs.append(_and(circuit, [*common, any_rest]) ^ 1)
    return inputs + [_and(circuit, terms[index]) ^ 1 for index in sorted(left)]


def _grouped(circuit: Circuit) -> Circuit:
    """Inputs that always appear together, in the same AND gates, get a gate of their own, which is often a module."""
    nodes, used = circuit.nodes, circuit.used()
    parents: dict[int, list[int]] = {}
    for node in used:
        k, inputs = nodes[node]
        for handle in inputs:
            # An input of a vote gets a parent that no other input has.
            parents.setdefault(handle, []).append(node if k == len(inputs) else -handle)
    groups: dict[tuple[int, ...], list[int]] = {}
    for handle, users in parents.items():
        if len(users) > 1:
            groups.setdefault(tuple(users), []).append(handle)
    group_of = {handle: index for index, group in enumerate(groups.values()) if len(group) > 1 for handle in group}
    if not group_of:
        return circuit
    new, handles = Circuit(), [0] * len(nodes)
    for node in used:
        k, inputs = nodes[node]
        if not k:
            handles[node] = new.event(circuit.names[node])
            continue
        alone, together = list[int](), dict[int, list[int]]()
        for handle in inputs:
            place = together.setdefault(group_of[handle], []) if handle in group_of else alone
            place.append(handles[handle >> 1] ^ (handle & 1))
        if together:
            handles[node] = _and(new, alone + [_and(new, group) for group in together.values()])
        else:
            handles[node] = _vote(new, k, alone)
    new.top = handles[circuit.top >> 1] ^ (circuit.top & 1)
    return new

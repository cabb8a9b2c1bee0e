"""Rewrites that keep a circuit's function and make its diagram cheaper to build.

They work on a normal form with no OR gates: an OR is the negated AND of its negated inputs. So each rule is written
once, and serves its dual too. Nodes and handles are those of a `Circuit`.
"""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_Realloc
from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp

cdef enum:
    FALSE = 0
    TRUE = 1
    MOST_ROUNDS = 4
    SHORT = 32  # inputs, which are sorted fastest by insertion


@cython.final
cdef class Ints:
    """A list of C integers, which starts as `size` zeros."""

    cdef int32_t* at
    cdef Py_ssize_t size, room

    def __cinit__(self, Py_ssize_t size):
        self.size, self.room = size, size + 16
        self.at = <int32_t*> PyMem_Calloc(self.room, 4)
        if self.at == NULL:
            raise MemoryError

    def __dealloc__(self):
        PyMem_Free(self.at)

    cdef inline int push(self, int32_t value) except -1:
        cdef void* larger
        if self.size == self.room:
            larger = PyMem_Realloc(self.at, 8 * self.room)
            if larger == NULL:
                raise MemoryError
            self.at, self.room = <int32_t*> larger, 2 * self.room
        self.at[self.size] = value
        self.size += 1
        return 0


cdef int rising(const void* first, const void* second) noexcept nogil:
    return (<int32_t*> first)[0] - (<int32_t*> second)[0]


cdef void sort(int32_t* items, Py_ssize_t count) noexcept:
    cdef Py_ssize_t index
    if count > SHORT:
        qsort(items, count, 4, rising)
        return
    for index in range(1, count):
        while index and items[index - 1] > items[index]:
            items[index - 1], items[index] = items[index], items[index - 1]
            index -= 1


@cython.final
cdef class Net:
    """A circuit in normal form, with sorted inputs, in which equal gates are one. A gate is made from `pending`."""

    cdef Ints ks, starts, inputs, pending, slots
    cdef Ints origins  # for an event, its node in the circuit that was given
    cdef int32_t top

    def __cinit__(self):
        self.ks, self.origins, self.starts = Ints(1), Ints(1), Ints(2)
        self.inputs, self.pending, self.slots = Ints(0), Ints(0), Ints(256)

    cdef inline int32_t width(self, int32_t node) noexcept:
        return self.starts.at[node + 1] - self.starts.at[node]

    cdef inline int32_t* inputs_of(self, int32_t node) noexcept:
        return self.inputs.at + self.starts.at[node]

    cdef inline bint is_and(self, int32_t node) noexcept:
        return 0 < self.ks.at[node] == self.width(node)

    cdef int32_t add_node(self, int32_t k, int32_t origin) except -1:
        self.ks.push(k)
        self.origins.push(origin)
        self.starts.push(self.inputs.size)
        return 2 * (self.ks.size - 1)

    cdef int32_t* slot_of(self, int32_t k, int32_t* handles, int32_t count) noexcept:
        """Where the table has this gate's node, or else 0."""
        cdef uint64_t code = k
        cdef int32_t index, node
        for index in range(count):
            code = (code + handles[index]) * 0x9E3779B97F4A7C15ULL
        code >>= 32
        while True:
            code &= self.slots.size - 1
            node = self.slots.at[code]
            is_alike = self.ks.at[node] == k and self.width(node) == count
            if node == 0 or (is_alike and not memcmp(self.inputs_of(node), handles, 4 * count)):
                return self.slots.at + code
            code += 1

    cdef int32_t find_or_add(self, int32_t k, int32_t* handles, int32_t count) except -1:
        cdef int32_t index, node
        if count < 2:
            return handles[0] if count else TRUE
        if 2 * self.ks.size > self.slots.size:
            self.slots = Ints(<Py_ssize_t> 4 << (<object> self.ks.size).bit_length())
            for node in range(self.ks.size):
                if self.ks.at[node]:
                    self.slot_of(self.ks.at[node], self.inputs_of(node), self.width(node))[0] = node
        cdef int32_t* slot = self.slot_of(k, handles, count)
        if slot[0] == 0:
            for index in range(count):
                self.inputs.push(handles[index])
            slot[0] = self.add_node(k, 0) >> 1
        return 2 * slot[0]

    cdef int32_t vote(self, int32_t k) except -1:
        """The handle of "k or more of the pending handles", which it takes away."""
        cdef int32_t* handles = self.pending.at
        cdef int32_t index, count = 0, distinct = 0
        for index in range(self.pending.size):
            handles[count] = handles[index]
            k -= handles[index] == TRUE
            count += handles[index] > TRUE
        self.pending.size = 0
        if not 0 < k <= count:
            return TRUE if k <= 0 else FALSE
        cdef int32_t is_or = k == 1
        for index in range(count):
            handles[index] ^= is_or
        sort(handles, count)
        if 1 < k < count:
            return self.find_or_add(k, handles, count)
        for index in range(count):
            if distinct and handles[index] == handles[distinct - 1] ^ 1:
                return FALSE ^ is_or
            if not distinct or handles[index] != handles[distinct - 1]:
                handles[distinct] = handles[index]
                distinct += 1
        return self.find_or_add(distinct, handles, distinct) ^ is_or

    cdef int32_t all_of(self, handles) except -1:
        for handle in handles:
            self.pending.push(handle)
        return self.vote(self.pending.size)

    cdef Ints uses(self):
        """How often each node is an input of what the top depends on. The top counts once."""
        cdef Ints uses = Ints(self.ks.size)
        cdef int32_t node, index
        uses.at[self.top >> 1] = 1
        for node in range(self.top >> 1, 0, -1):
            if uses.at[node]:
                for index in range(self.width(node)):
                    uses.at[self.inputs_of(node)[index] >> 1] += 1
        return uses


@cython.final
cdef class Copy:
    """A pass from an old net to a new one, node by node."""

    cdef Net old, new
    cdef Ints uses, handles

    def __cinit__(self, Net old):
        self.old, self.new, self.uses, self.handles = old, Net(), old.uses(), Ints(old.ks.size)

    cdef inline int32_t mapped(self, int32_t handle) noexcept:
        return self.handles.at[handle >> 1] ^ (handle & 1)

    cdef int keep(self, int32_t node) except -1:
        cdef int32_t index, k = self.old.ks.at[node]
        for index in range(self.old.width(node)):
            self.new.pending.push(self.mapped(self.old.inputs_of(node)[index]))
        self.handles.at[node] = self.new.vote(k) if k else self.new.add_node(0, self.old.origins.at[node])
        return 0

    cdef Net finished(self):
        self.new.top = self.mapped(self.old.top)
        return self.new


cdef Net normal_form(list nodes, list used, int32_t top):
    cdef Net net = Net()
    cdef Ints handles = Ints(len(nodes))
    cdef int32_t node, k, handle
    cdef tuple inputs
    for node in used:
        k, inputs = nodes[node]
        for handle in inputs:
            net.pending.push(handles.at[handle >> 1] ^ (handle & 1))
        handles.at[node] = net.vote(k) if k else net.add_node(0, node)
    net.top = handles.at[top >> 1] ^ (top & 1)
    return net


cdef Net merged(Net net):
    """An AND inside an AND, and used nowhere else, gives its inputs to its parent."""
    cdef Copy copy = Copy(net)
    cdef Ints absorbed = Ints(net.ks.size), waiting = Ints(0)
    cdef int32_t node, inner, index, handle
    for node in range(1, net.ks.size):
        if copy.uses.at[node] and net.is_and(node):
            for index in range(net.width(node)):
                handle = net.inputs_of(node)[index]
                absorbed.at[handle >> 1] = not handle & 1 and copy.uses.at[handle >> 1] == 1 and net.is_and(handle >> 1)
    for node in range(1, net.ks.size):
        if not copy.uses.at[node] or absorbed.at[node]:
            continue
        if not net.is_and(node):
            copy.keep(node)
            continue
        waiting.push(node)
        while waiting.size:
            waiting.size -= 1
            inner = waiting.at[waiting.size]
            for index in range(net.width(inner)):
                handle = net.inputs_of(inner)[index]
                if absorbed.at[handle >> 1]:
                    waiting.push(handle >> 1)
                else:
                    copy.new.pending.push(copy.mapped(handle))
        copy.handles.at[node] = copy.new.vote(copy.new.pending.size)
    return copy.finished()


cdef Net factored(Net net):
    """x·a + x·b becomes x·(a + b), and x + x·a becomes x. None if there was nothing to do."""
    cdef Copy copy = Copy(net)
    cdef Net new = copy.new
    cdef Ints kept = Ints(0), terms = Ints(0), marks = Ints(0)
    cdef int32_t node, index, old, handle
    cdef bint changed = False
    for node in range(1, net.ks.size):
        if not copy.uses.at[node]:
            continue
        kept.size = terms.size = 0
        for index in range(net.width(node) if net.is_and(node) else 0):
            old = net.inputs_of(node)[index]
            handle = copy.mapped(old)
            if handle & 1 and new.is_and(handle >> 1) and copy.uses.at[old >> 1] == 1:
                terms.push(handle >> 1)
            else:
                kept.push(handle)
        if terms.size and overlap(new, kept, terms, marks, node):
            copy.handles.at[node], changed = new.all_of(factored_inputs(new, kept, terms)), True
        else:
            copy.keep(node)
    return copy.finished() if changed else None


cdef bint overlap(Net net, Ints kept, Ints terms, Ints marks, int32_t mark) except -1:
    """Whether an input of a term is in another term too, or is kept, with either sign. `marks` is by handle."""
    cdef int32_t index, term, handle
    while marks.size < 2 * net.ks.size:
        marks.push(0)
    for index in range(kept.size):
        marks.at[kept.at[index]] = marks.at[kept.at[index] ^ 1] = mark
    for term in range(terms.size):
        for index in range(net.width(terms.at[term])):
            handle = net.inputs_of(terms.at[term])[index]
            if marks.at[handle] == mark:
                return True
            marks.at[handle] = mark
    return False


cdef list factored_inputs(Net net, Ints kept, Ints nodes):
    """Better inputs for the AND of `kept` and of the negation of each of `nodes`, which are ANDs."""
    cdef int32_t index, node, handle
    cdef list inputs = [kept.at[index] for index in range(kept.size)], terms = [], sharing
    cdef set true = set(inputs), false = {handle ^ 1 for handle in inputs}, term, common
    cdef dict holders = {}
    for node in nodes.at[: nodes.size]:
        term = {net.inputs_of(node)[index] for index in range(net.width(node))}
        if term.isdisjoint(false):
            term = term - true
            for each in term:
                holders.setdefault(each, []).append(len(terms))
            terms.append(term)
    shared = [(len(sharing), each) for each, sharing in holders.items() if len(sharing) > 1]
    for _, each in sorted(shared, reverse=True):
        sharing = [terms[index] for index in holders[each] if terms[index] is not None]
        if len(sharing) > 1:
            for index in holders[each]:
                terms[index] = None
            common = set.intersection(*sharing)
            common.add(net.all_of([net.all_of(term - common) ^ 1 for term in sharing]) ^ 1)
            inputs.append(net.all_of(common) ^ 1)
    return inputs + [net.all_of(term) ^ 1 for term in terms if term is not None]


cdef Ints companions(Net net, Ints uses):
    """For each handle, a number that it shares with those that are inputs of just the same ANDs, and of no vote."""
    cdef Ints groups = Ints(2 * net.ks.size), split_by = Ints(1), split_to = Ints(1)
    cdef int32_t node, handle, group
    for node in range(1, net.ks.size):
        for handle in net.inputs_of(node)[: net.width(node) if uses.at[node] else 0]:
            group = groups.at[handle]
            if split_by.at[group] != node or not net.is_and(node):
                split_by.at[group], split_to.at[group] = node, split_by.size
                split_by.push(0)
                split_to.push(0)
            groups.at[handle] = split_to.at[group]
    return groups


cdef Net grouped(Net net):
    """Inputs that always appear together, in the same AND gates, get a gate of their own, which is often a module."""
    cdef Copy copy = Copy(net)
    cdef Ints groups = companions(net, copy.uses), users = Ints(2 * net.ks.size)
    cdef int32_t node, handle
    cdef dict members = {}, gates = {}
    cdef list inputs
    for node in range(1, net.ks.size):
        for handle in net.inputs_of(node)[: net.width(node) if copy.uses.at[node] else 0]:
            users.at[handle] += 1
            if users.at[handle] == 2:
                members.setdefault(groups.at[handle], []).append(handle)
    for node in range(1, net.ks.size):
        if not copy.uses.at[node]:
            continue
        if not net.is_and(node):
            copy.keep(node)
            continue
        inputs = []
        for handle in net.inputs_of(node)[: net.width(node)]:
            if users.at[handle] == 1:
                inputs.append(copy.mapped(handle))
                continue
            group = groups.at[handle]
            if group not in gates:
                gates[group] = copy.new.all_of([copy.mapped(member) for member in members[group]])
            inputs.append(gates[group])
        copy.handles.at[node] = copy.new.all_of(inputs)
    return copy.finished()


def simplified(circuit, bint merge, bint factor, bint group):
    """The `nodes`, `names` and `top` of a simpler circuit. The top depends on each node."""
    cdef Net better, net = normal_form(circuit.nodes, circuit.used(), circuit.top)
    cdef int32_t node, handle
    for turn in range(MOST_ROUNDS + 1):
        if merge:
            net = merged(net)
        better = factored(net) if factor and turn < MOST_ROUNDS else None
        if better is None:
            break
        net = better
    cdef Copy copy = Copy(grouped(net) if group else net)
    for node in range(1, copy.old.ks.size):
        if copy.uses.at[node]:
            copy.keep(node)
    net, names = copy.finished(), circuit.names
    nodes = []
    for node in range(net.ks.size):
        nodes.append((net.ks.at[node], tuple([handle for handle in net.inputs_of(node)[: net.width(node)]])))
    return nodes, {node: names[net.origins.at[node]] for node in range(1, net.ks.size) if not net.ks.at[node]}, net.top

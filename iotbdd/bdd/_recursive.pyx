"""The textbook builder, for where dd has no CUDD: one table of nodes, and if-then-else by recursion with a cache.

An edge is twice a node's number, plus 1 if it is complemented. Node 0 is false, and no low edge is complemented.
No node is ever freed, so a diagram that is costly to build is better left to the streaming kernel.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport calloc, free

from iotbdd.bdd._pause cimport interruption, keep_up
from iotbdd.bdd._table cimport Entry, Table, free_table, mix, new_table, number_of

cdef enum:
    FALSE = 0
    TRUE = 1
    STOPPED = -1
    WORK_PER_STEP = 8  # a step misses the CPU's cache, and costs about this many steps of the streaming kernel
    STEPS_PER_POLL = 1 << 12
    BYTES_PER_NODE = 64  # its entry and its slots, while they are copied to grow, and its share of the cache


cdef struct Memo:
    int32_t condition
    int32_t then
    int32_t otherwise
    int32_t result


cdef class RecursiveBuilder:
    """See iotbdd.bdd.program.Builder. It never reorders."""

    cdef Table nodes
    cdef Memo* memos
    cdef uint64_t mask
    cdef int64_t steps
    cdef double work_limit
    cdef int32_t levels
    cdef bint is_paused
    cdef object program, poll, error
    cdef list edges  # of each slot of the program that is finished

    def __cinit__(self, program, int64_t memory, double node_limit):
        self.program, self.levels = program, len(program.order)
        self.nodes = new_table(<int64_t> min(node_limit + self.levels + 4, memory // BYTES_PER_NODE, 1 << 29))
        self.mask = 255
        self.memos = <Memo*> calloc(self.mask + 1, sizeof(Memo))
        if self.memos == NULL or number_of(&self.nodes, self.levels, 0, 0) < 0:
            raise MemoryError
        self.edges = [FALSE] * (self.levels + 1)
        for level, variable in enumerate(program.order):
            self.edges[variable + 1] = self.node(level, FALSE, TRUE)
        if STOPPED in self.edges:
            raise MemoryError

    def __dealloc__(self):
        free_table(&self.nodes)
        free(self.memos)

    @property
    def work(self):
        return WORK_PER_STEP * self.steps

    @property
    def nodes_held(self):
        return self.nodes.size

    @property
    def memory(self):
        return BYTES_PER_NODE * self.nodes.size

    cdef inline int32_t node(self, int32_t level, int32_t low, int32_t high) noexcept nogil:
        if low == high:
            return low
        cdef int32_t flip = low & 1, number = number_of(&self.nodes, level, low ^ flip, high ^ flip)
        return STOPPED if number < 0 else 2 * number + flip

    cdef inline int32_t level_of(self, int32_t edge) noexcept nogil:
        return self.nodes.entries[edge >> 1].var

    cdef inline int32_t child(self, int32_t edge, int32_t level, bint is_high) noexcept nogil:
        cdef Entry* entry = &self.nodes.entries[edge >> 1]
        if entry.var != level:
            return edge
        return (entry.high if is_high else entry.low) ^ (edge & 1)

    cdef bint may_go_on(self) noexcept nogil:
        keep_up(<void**> &self.memos, &self.mask, sizeof(Memo), self.nodes.size)
        with gil:
            self.error = interruption(self.poll)
            self.is_paused = self.error is None and WORK_PER_STEP * self.steps > self.work_limit
            return self.error is None and not self.is_paused

    cdef int32_t choose(self, int32_t condition, int32_t then, int32_t otherwise) noexcept nogil:
        """The edge of "if condition, then, else otherwise", or STOPPED."""
        if condition <= TRUE:
            return then if condition == TRUE else otherwise
        if then >> 1 == condition >> 1:
            then = then == condition
        if otherwise >> 1 == condition >> 1:
            otherwise = otherwise != condition
        if then == otherwise:
            return then
        if then <= TRUE and otherwise <= TRUE:
            return condition ^ otherwise
        cdef Memo* memo = &self.memos[mix(condition, then, otherwise) & self.mask]
        if memo.condition == condition and memo.then == then and memo.otherwise == otherwise:
            return memo.result
        self.steps += 1
        if self.steps % STEPS_PER_POLL == 0 and not self.may_go_on():
            return STOPPED
        cdef int32_t level = min(self.level_of(condition), self.level_of(then), self.level_of(otherwise))
        cdef int32_t side, result
        cdef int32_t children[2]
        for side in range(2):
            children[side] = self.choose(
                self.child(condition, level, side), self.child(then, level, side), self.child(otherwise, level, side)
            )
            if children[side] == STOPPED:
                return STOPPED
        result = self.node(level, children[0], children[1])
        if result != STOPPED:
            self.memos[mix(condition, then, otherwise) & self.mask] = Memo(condition, then, otherwise, result)
        return result

    cdef int32_t gate(self, int32_t threshold, const int32_t[::1] operands, int32_t[::1] at_least) noexcept nogil:
        """at_least[j] is "j or more of the operands so far". Counts that cannot reach the threshold are skipped."""
        cdef Py_ssize_t taken, count, width = operands.shape[0]
        at_least[0] = TRUE
        for count in range(threshold):
            at_least[count + 1] = FALSE
        for taken in range(width):
            for count in range(min(taken + 1, threshold), max(threshold - (width - taken), 0), -1):
                at_least[count] = self.choose(operands[taken], at_least[count - 1], at_least[count])
                if at_least[count] == STOPPED:
                    return STOPPED
        return at_least[threshold]

    def run(self, double work_limit, poll):
        """A gate that was paused starts again, and finds in the cache most of what it had done."""
        gates = self.program.gates[len(self.edges) - self.levels - 1 :]
        cdef int32_t[:, ::1] scratch = np.empty((2, max([len(inputs) for _, inputs in gates], default=0) + 1), np.int32)
        cdef int32_t threshold, edge, literal, width
        self.work_limit, self.poll, self.is_paused = work_limit, poll, False
        for threshold, inputs in gates:
            if not 1 <= threshold <= len(inputs) or not 0 <= min(inputs) <= max(inputs) < 2 * len(self.edges):
                raise ValueError("a gate's threshold or input is out of range")
            operands = [<int32_t> self.edges[literal >> 1] ^ (literal & 1) for literal in inputs]
            # Deepest first: each operand then goes on top of what is there, without walking through it.
            ranked = sorted([(-self.level_of(edge), edge) for edge in operands])
            width = len(ranked)
            for literal in range(width):
                scratch[0, literal] = ranked[literal][1]
            with nogil:
                edge = self.gate(threshold, scratch[0, :width], scratch[1])
            if edge == STOPPED:
                errors, self.error, self.poll = [self.error or MemoryError()], None, None
                if self.is_paused:
                    return False
                raise errors.pop()  # a name for it would keep the table alive, through the traceback
            self.edges.append(edge)
        return True

    def export(self):
        """Each edge that an output reaches becomes a node of its own, so that none is complemented.

        The outputs are numbered one after another, depth first, since a later module reads an earlier one's value.
        """
        roots = [self.edges[literal >> 1] ^ (literal & 1) for literal in self.program.outputs]
        cdef int32_t[::1] number = np.full(2 * self.nodes.size, -1, np.int32), path = np.empty(self.levels + 1, np.int32)
        cdef int32_t edge, level, low, high, depth, count = 2
        arrays = np.empty((3, 2 * self.nodes.size), np.int32)
        arrays[:, :2] = [[self.levels] * 2, [FALSE, TRUE], [FALSE, TRUE]]
        cdef int32_t[:, ::1] out = arrays
        number[FALSE], number[TRUE] = FALSE, TRUE
        for edge in roots:
            path[0], depth = edge, number[edge] < 0
            while depth:
                edge = path[depth - 1]
                level = self.level_of(edge)
                low, high = self.child(edge, level, False), self.child(edge, level, True)
                if number[low] < 0 or number[high] < 0:
                    path[depth] = low if number[low] < 0 else high
                    depth += 1
                else:
                    out[0, count], out[1, count], out[2, count] = level, number[low], number[high]
                    number[edge], count, depth = count, count + 1, depth - 1
        var, lows, highs = arrays[:, :count].copy()
        return var, lows, highs, [number[edge] for edge in roots], list(self.program.order)

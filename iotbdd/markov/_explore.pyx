"""Runs a `Program` on blocks of states, and with it explores an automaton breadth first."""

from libc.math cimport INFINITY, NAN, fabs, isnan, pow
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t
from libc.string cimport memcmp, memcpy

import random

import numpy as np

from iotbdd.core._prefetch cimport prefetch

cdef enum:
    NUMBER, NAME, ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, EQ, NE, LT, LE, GT, GE, AND, OR, NOT, NEGATIVE

cdef enum:  # as in space.py
    WORKING, ACCIDENT, PASSING

cdef enum:  # as in exploration.py
    NO_FAULT, BAD_ACCIDENT, BAD_GUARD, BAD_RATE, BAD_PROBABILITY, BAD_SUM, BAD_UPDATE, TINY_RATE

cdef enum:
    FEWEST_BOXED = 2000  # fewer states are found at once either way
    CELLS_PER_STATE = 32  # early on, the search has filled only a corner of its box


cdef inline double known(double value, double a, double b) noexcept nogil:
    return NAN if (a != a) | (b != b) else value


cdef inline double truth(bint holds, double a, double b) noexcept nogil:
    # A sum of two selections, which the compiler can do for several states at once.
    return (1.0 if holds else 0.0) + known(0.0, a, b)


cdef class Machine:
    """NaN stands for an undefined value. It spreads, except that 'false and' and 'true or' ignore what is beside them."""

    cdef const int32_t[:, ::1] code
    cdef double[:, ::1] values
    cdef readonly Py_ssize_t width, block

    def __init__(self, const int32_t[:, ::1] code, const double[::1] numbers, Py_ssize_t width):
        self.code, self.width = code, width
        self.block = max(1, min(64, 2**20 // code.shape[0]))
        self.values = np.repeat(np.asarray(numbers)[:, None], self.block, axis=1)

    cdef void run(self, const int32_t* states, Py_ssize_t count) noexcept nogil:
        cdef Py_ssize_t position, i, column
        cdef int32_t operation
        cdef double* out
        cdef const double* a
        cdef const double* b
        for position in range(self.code.shape[0]):
            operation, out = self.code[position, 0], &self.values[position, 0]
            if operation == NUMBER:
                continue
            if operation == NAME:
                column = self.code[position, 1]
                for i in range(count): out[i] = states[i * self.width + column]
                continue
            a, b = &self.values[self.code[position, 1], 0], &self.values[self.code[position, 2], 0]
            if operation == ADD:
                for i in range(count): out[i] = a[i] + b[i]
            elif operation == SUBTRACT:
                for i in range(count): out[i] = a[i] - b[i]
            elif operation == MULTIPLY:
                for i in range(count): out[i] = a[i] * b[i]
            elif operation == DIVIDE:
                for i in range(count): out[i] = a[i] / b[i] * (1.0 if b[i] != 0 else NAN)
            elif operation == POWER:
                for i in range(count): out[i] = known(pow(a[i], b[i]), a[i], b[i])
            elif operation == MIN:
                for i in range(count): out[i] = known(min(a[i], b[i]), a[i], b[i])
            elif operation == MAX:
                for i in range(count): out[i] = known(max(a[i], b[i]), a[i], b[i])
            elif operation == EQ:
                for i in range(count): out[i] = truth(a[i] == b[i], a[i], b[i])
            elif operation == NE:
                for i in range(count): out[i] = truth(a[i] != b[i], a[i], b[i])
            elif operation == LT:
                for i in range(count): out[i] = truth(a[i] < b[i], a[i], b[i])
            elif operation == LE:
                for i in range(count): out[i] = truth(a[i] <= b[i], a[i], b[i])
            elif operation == GT:
                for i in range(count): out[i] = truth(a[i] > b[i], a[i], b[i])
            elif operation == GE:
                for i in range(count): out[i] = truth(a[i] >= b[i], a[i], b[i])
            elif operation == AND:
                for i in range(count): out[i] = 0 if (a[i] == 0) | (b[i] == 0) else known(1, a[i], b[i])
            elif operation == OR:
                for i in range(count): out[i] = 1 if (fabs(a[i]) > 0) | (fabs(b[i]) > 0) else known(0, a[i], b[i])
            elif operation == NOT:
                for i in range(count): out[i] = truth(a[i] == 0, a[i], a[i])
            else:
                for i in range(count): out[i] = -a[i]

    def evaluate(self, const int32_t[:, ::1] states, const int32_t[::1] positions, double[:, ::1] found):
        cdef Py_ssize_t first = 0, count, row, i
        if states.shape[1] != self.width:
            raise ValueError("the states do not fit the program")
        with nogil:
            while first < states.shape[0]:
                count = min(self.block, states.shape[0] - first)
                self.run(&states[first, 0] if self.width else NULL, count)
                for row in range(positions.shape[0]):
                    for i in range(count):
                        found[row, first + i] = self.values[positions[row], i]
                first += count


cdef inline uint64_t tag_of(uint64_t key) noexcept nogil:
    return ((key ^ (key >> 29)) * 0x9E3779B97F4A7C15ULL) >> 32


def _grown(array, Py_ssize_t used, Py_ssize_t needed, Py_ssize_t likely_most):
    array = np.asarray(array)
    if needed <= len(array):
        return array
    # Pages that are never touched cost nothing, whereas each copy does.
    larger = np.empty((max(2 * needed, min(32 * needed, likely_most)), *array.shape[1:]), array.dtype)
    larger[:used] = array[:used]
    return larger


cdef class Explorer:
    """The states found so far, of which the first `done` have their transitions, by rows.

    A row of `events` is (guard, rate or -1 if instant, first outcome, end), and instant events come first. A row of
    `outcomes` is (probability, first update, end), and a row of `updates` is (variable, value).

    A state's key is the sum of its variables times their `salts`. While the states fill much of the box that their
    ranges span, the key is a place among its `cells`. Otherwise the salts are random, and the key goes to a hash table.
    """

    cdef Machine machine
    cdef const int32_t[:, ::1] events, outcomes, updates
    cdef Py_ssize_t accident, instants, most_states, most_edges, indexed
    cdef bint absorbing, keeps_causes, boxed, left_box
    cdef uint64_t[::1] table, salts, keys  # a slot holds a state's tag above its number + 1
    cdef uint64_t origin
    cdef int32_t[::1] cells  # a state's number + 1
    cdef int shift
    cdef readonly int32_t[:, ::1] states
    cdef readonly uint8_t[::1] kinds
    cdef readonly int64_t[::1] starts
    cdef readonly int32_t[::1] low, high, targets, causes
    cdef readonly double[::1] rates
    cdef readonly Py_ssize_t count, done, edges, fault, fault_state, fault_item
    cdef readonly double fault_value

    def __init__(self, Machine machine, events, outcomes, updates, accident, absorbing, initial, most_states, most_edges):
        self.machine, self.accident, self.absorbing = machine, accident, absorbing
        self.most_states, self.most_edges = most_states, most_edges
        self.instants = np.count_nonzero(events[:, 1] < 0)
        self.keeps_causes = self.instants or not absorbing  # for a loop's message, and for routes; else only a block's
        self.events, self.outcomes, self.updates = [  # a spare row, so that none is empty
            np.concatenate([rows, np.zeros((1, rows.shape[1]), np.int32)]) for rows in (events, outcomes, updates)]
        self.keys = np.empty(machine.block * len(outcomes) + 1, np.uint64)
        self.states, self.kinds, self.starts = np.array([initial], np.int32), np.empty(1, np.uint8), np.zeros(1, np.int64)
        self.low, self.high = np.array([initial, initial], np.int32)
        self.targets, self.causes = np.empty((2, 1), np.int32)
        self.rates, self.count = np.empty(1), 1

    cdef inline uint64_t key_of(self, Py_ssize_t state) noexcept nogil:
        cdef uint64_t key = self.origin
        cdef Py_ssize_t column
        for column in range(self.machine.width):
            key += self.salts[column] * <uint64_t> <int64_t> self.states[state, column]
        return key

    cdef Py_ssize_t fit_box(self, Py_ssize_t most_cells) except -1:
        """Make the keys count through the box, if it has no more cells than these. Gives their number, or 0.

        The widest variable runs fastest, and each runs away from its first value.
        """
        low, high, first = list(self.low), list(self.high), list(self.states[0])
        salts, origin, cells = [0] * len(low), 0, 1
        for column in np.argsort(np.subtract(high, low), kind="stable")[::-1].tolist():
            rises = first[column] - low[column] <= high[column] - first[column]
            salts[column] = cells if rises else -cells
            origin -= salts[column] * (low[column] if rises else high[column])
            cells *= high[column] - low[column] + 1
            if cells > most_cells:
                return 0
        self.salts, self.origin = np.array(salts, np.int64).view(np.uint64), origin % 2**64
        return cells

    cdef index(self, Py_ssize_t needed):
        """Make a new index of the states, with room for this many."""
        cdef Py_ssize_t state, slot, cells = 0
        cdef uint64_t tag
        if self.count >= FEWEST_BOXED and not self.left_box:
            cells = self.fit_box(min(CELLS_PER_STATE * self.count, self.most_edges, 2**30))
        self.boxed, self.left_box, self.cells = cells > 0, False, np.zeros(cells + 1, np.int32)
        if self.boxed:
            self.table, self.indexed = None, 2**31
            for state in range(self.count):
                self.cells[self.key_of(state)] = state + 1
            return
        self.salts = np.frombuffer(bytearray(random.Random(0).randbytes(8 * self.machine.width)), np.uint64)
        self.shift = 32 - (2 * needed).bit_length()
        self.table, self.indexed = np.zeros(1LL << (32 - self.shift), np.uint64), 1LL << (31 - self.shift)
        for state in range(self.count):
            tag = tag_of(self.key_of(state))
            slot = tag >> self.shift
            while self.table[slot]:
                slot = (slot + 1) & (self.table.shape[0] - 1)
            self.table[slot] = tag << 32 | <uint64_t> (state + 1)

    def positions(self):
        """Each state's place in the box, or None if that is too large to count through. It ends the search."""
        cdef int32_t[::1] found = np.empty(self.count, np.int32)
        cdef Py_ssize_t state
        if not self.fit_box(2**31 - 1):
            return None
        with nogil:
            for state in range(self.count):
                found[state] = self.key_of(state)
        return np.asarray(found)

    cdef inline Py_ssize_t kept(self) noexcept nogil:
        return self.edges if self.keeps_causes else 0

    cdef make_room(self, Py_ssize_t more):
        self.states = _grown(self.states, self.count, self.count + more, self.most_states)
        self.kinds = _grown(self.kinds, self.done, self.count + more, self.most_states)
        self.starts = _grown(self.starts, self.done + 1, self.count + more + 1, self.most_states)
        self.targets = _grown(self.targets, self.edges, self.edges + more, self.most_edges)
        self.causes = _grown(self.causes, self.kept(), self.kept() + more, self.most_edges)
        self.rates = _grown(self.rates, self.edges, self.edges + more, self.most_edges)
        if self.count + more > self.indexed or self.left_box:
            self.index(self.count + more)

    def advance(self, Py_ssize_t states):
        """Expand at most about this many states, or stop at a fault."""
        cdef Py_ssize_t goal = self.done + states, more = self.keys.shape[0], lanes
        self.make_room(more)
        cdef Py_ssize_t room = min(self.states.shape[0], self.kinds.shape[0], self.starts.shape[0] - 1, self.indexed)
        with nogil:
            while self.done < min(self.count, goal):
                if self.count + more > room or self.edges + more > self.rates.shape[0]:
                    break
                lanes = min(self.machine.block, self.count - self.done)
                self.machine.run(&self.states[self.done, 0], lanes)
                if not self.fire(lanes):
                    break
                self.arrive(lanes)

    cdef bint fail(self, int fault, Py_ssize_t lane, Py_ssize_t item, double value) noexcept nogil:
        self.fault, self.fault_state, self.fault_item, self.fault_value = fault, self.done + lane, item, value
        return False

    cdef bint fire(self, Py_ssize_t lanes) noexcept nogil:
        """Write the next states' transitions, with the keys of their targets. False at a fault, or outside the box."""
        cdef const int32_t* events = &self.events[0, 0]
        cdef const int32_t* outcomes = &self.outcomes[0, 0]
        cdef const int32_t* updates = &self.updates[0, 0]
        cdef const int32_t* state
        cdef const double* values
        cdef const uint64_t* salts = &self.salts[0]
        cdef uint64_t* keys = &self.keys[0]
        cdef int32_t* causes = &self.causes[self.kept()]
        cdef double* rates = &self.rates[self.edges]
        cdef Py_ssize_t stride = self.machine.block, instants = self.instants, all_events = self.events.shape[0] - 1
        cdef Py_ssize_t lane, event, outcome, update, column, edge = 0
        cdef double guard, rate, chance, total, value
        cdef int64_t step, changed
        cdef uint64_t key, moved
        cdef uint8_t kind
        for lane in range(lanes):
            state, values = &self.states[self.done + lane, 0], &self.machine.values[0, lane]
            key, kind = self.key_of(self.done + lane), WORKING
            for event in range(all_events + 1):
                if event == instants and values[self.accident * stride] != 0:
                    if isnan(values[self.accident * stride]):
                        return self.fail(BAD_ACCIDENT, lane, 0, NAN)
                    kind = ACCIDENT
                    if self.absorbing:
                        break
                if event == all_events:
                    break
                guard = values[events[4 * event] * stride]
                if guard == 0:
                    continue
                if isnan(guard):
                    return self.fail(BAD_GUARD, lane, event, NAN)
                rate, total = 1 if event < instants else values[events[4 * event + 1] * stride], 0
                if not 0 < rate < INFINITY:
                    if rate == 0:
                        continue
                    return self.fail(BAD_RATE, lane, event, rate)
                for outcome in range(events[4 * event + 2], events[4 * event + 3]):
                    chance = values[outcomes[3 * outcome] * stride]
                    if not (rate * chance > 0 and chance <= 1 + 1e-9):
                        if chance == 0:
                            continue
                        if 0 < chance <= 1:
                            return self.fail(TINY_RATE, lane, event, rate)
                        return self.fail(BAD_PROBABILITY, lane, outcome, chance)
                    total, moved, changed = total + chance, key, event < instants
                    for update in range(outcomes[3 * outcome + 1], outcomes[3 * outcome + 2]):
                        column, value = updates[2 * update], values[updates[2 * update + 1] * stride]
                        if not (fabs(value) < 2147483648.0 and value == <int32_t> value):
                            return self.fail(BAD_UPDATE, lane, update, value)
                        if not self.low[column] <= <int32_t> value <= self.high[column]:
                            self.low[column] = min(self.low[column], <int32_t> value)
                            self.high[column] = max(self.high[column], <int32_t> value)
                            if self.boxed:
                                self.left_box = True
                                return False
                        step = <int64_t> <int32_t> value - state[column]
                        moved, changed = moved + salts[column] * <uint64_t> step, changed | step
                    if changed:  # a timed event that changes nothing is no transition
                        keys[edge], causes[edge], rates[edge] = moved, outcome, rate * chance
                        edge += 1
                if fabs(total - 1) > 1e-9:
                    return self.fail(BAD_SUM, lane, event, total)
                if event < instants:
                    kind = PASSING
                    break
            self.kinds[self.done + lane], self.starts[self.done + lane + 1] = kind, self.edges + edge
        return True

    cdef void arrive(self, Py_ssize_t lanes) noexcept nogil:
        """Give the transitions that were just written their targets, adding the states that are new."""
        cdef const uint64_t* keys = &self.keys[0]
        cdef int32_t* cells = &self.cells[0]
        cdef int32_t* targets = &self.targets[self.edges]
        cdef const int32_t* causes = &self.causes[self.kept()]
        cdef Py_ssize_t lane, edge, first = self.edges
        self.edges = self.starts[self.done + lanes]
        if not self.boxed:
            for edge in range(self.edges - first):
                prefetch(&self.table[tag_of(keys[edge]) >> self.shift])
        for lane in range(lanes):
            for edge in range(self.starts[self.done + lane] - first, self.starts[self.done + lane + 1] - first):
                if not self.boxed:
                    self.write_target(lane, causes[edge])
                    targets[edge] = self.find(tag_of(keys[edge]))
                    continue
                if not cells[keys[edge]]:
                    self.write_target(lane, causes[edge])
                    self.count += 1
                    cells[keys[edge]] = self.count
                targets[edge] = cells[keys[edge]] - 1
        self.done += lanes

    cdef inline void write_target(self, Py_ssize_t lane, Py_ssize_t outcome) noexcept nogil:
        """Write the state to which an outcome leads after the last one."""
        cdef int32_t* target = &self.states[self.count, 0]
        cdef Py_ssize_t update
        memcpy(target, &self.states[self.done + lane, 0], self.machine.width * sizeof(int32_t))
        for update in range(self.outcomes[outcome, 1], self.outcomes[outcome, 2]):
            target[self.updates[update, 0]] = <int32_t> self.machine.values[self.updates[update, 1], lane]

    cdef inline int32_t find(self, uint64_t tag) noexcept nogil:
        """The number of the state that is written after the last one. It stays there if it is new."""
        cdef Py_ssize_t slot = tag >> self.shift, state, size = self.machine.width * sizeof(int32_t)
        while self.table[slot]:
            state = (self.table[slot] & 0xFFFFFFFFULL) - 1
            if self.table[slot] >> 32 == tag and not memcmp(&self.states[state, 0], &self.states[self.count, 0], size):
                return state
            slot = (slot + 1) & (self.table.shape[0] - 1)
        self.count += 1
        self.table[slot] = tag << 32 | <uint64_t> self.count
        return self.count - 1

"""Histories of a system whose parts fail, jam and are repaired. Lists of lists come as starts and items."""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint8_t, uint64_t
from libc.string cimport memset

from iotbdd.sampling._durations cimport Durations
from iotbdd.sampling._random cimport next_uniform

import numpy as np

cdef enum:  # a device's state
    SERVING = 0
    FAILED = 1
    CUT_OFF = 2
    JAMMED = 3

cdef enum:  # a clock's state; from WAITING on, it is a propagated failure that is not contained
    UP = 0
    DOWN = 1
    WAITING = 2
    ESCAPED = 3

cdef enum:  # what is found of a history
    DOWNTIME = 0
    OUTAGES = 1
    AT_END = 2
    FIRST = 3
    FIRST_BY_ESCAPE = 4

cdef enum:
    WORK_PER_EVENT = 60  # about nanoseconds
    WORK_PER_CALL = 20_000_000


cdef struct Device:
    int32_t failures, jams, live_ways, missing_needs, state
    bint is_available, is_stale
    double since, escape_since


cdef class Histories:
    """Follows the `Layout` of `iotbdd.competing.repair.layout`, which says how things are numbered.

    `out` adds up each device's weighted time in the three states other than SERVING, and `escaped` the weighted time
    in which an escape holds the whole system down. That counts as JAMMED for all others, so `out` has that column less
    the part of `escaped` in which the device was out anyway. `pause(work)` is called now and then, and may raise.
    """

    cdef Durations durations
    cdef object pause
    cdef const int32_t[::1] member_starts, members, victim_starts, victims, served_starts, served, needer_starts, needers
    cdef const int32_t[::1] vote_starts, votes, fatal, parent, silencer, ways, needs
    cdef const int32_t[:, ::1] laws
    cdef const uint8_t[::1] uses_crew, is_whole
    cdef const double[::1] contained, origin
    cdef const double* supplied
    cdef const double* under_way
    cdef Py_ssize_t clocks, first_jam, count, gateways, stale_count, waiting_count, queue_head, queue_size
    cdef int crews, free_crews, whole_escapes
    cdef bint has_loops, lost_gateway
    cdef uint64_t seed
    cdef uint8_t[::1] storage, phase, has_drawn
    cdef Device* devices
    cdef double[::1] due, job_length
    cdef int32_t[::1] heap, place, stale, waiting, queue, lost, search, found_ways, found_needs
    cdef double now, begin, end, weight, watched_time, escape_time
    cdef long long next_pause
    cdef readonly double[:, ::1] out
    cdef readonly double escaped
    cdef readonly long long work

    def __cinit__(self, layout, Durations durations not None, uint64_t seed, pause):
        self.durations, self.seed, self.pause = durations, seed, pause
        self.member_starts, self.members = layout.members
        self.victim_starts, self.victims = layout.victims
        self.served_starts, self.served = layout.served
        self.needer_starts, self.needers = layout.needers
        self.vote_starts, self.votes = layout.votes
        self.fatal, self.parent, self.silencer = layout.fatal, layout.parent, layout.silencer
        self.ways, self.needs, self.laws = layout.ways, layout.needs, layout.law_numbers
        self.uses_crew, self.is_whole, self.contained = layout.uses_crew, layout.is_whole, layout.contained
        self.clocks, self.first_jam, self.crews = len(layout.law_numbers), layout.first_jam, layout.crews
        self.count, self.gateways, self.has_loops = len(layout.ways), layout.gateways, layout.has_loops
        self.storage = np.zeros(self.count * sizeof(Device), dtype=np.uint8)
        self.devices = <Device*>&self.storage[0]
        self.phase, self.has_drawn = np.zeros((2, self.clocks), dtype=np.uint8)
        self.due, self.job_length = np.zeros((2, self.clocks))
        self.heap, self.place, self.waiting, self.queue = np.zeros((4, self.clocks), dtype=np.int32)
        self.stale, self.search, self.found_ways, self.found_needs = np.zeros((4, self.count + 1), dtype=np.int32)
        self.lost = np.zeros(len(layout.fatal), dtype=np.int32)
        self.out = np.zeros((self.count, 3))

    # The clocks, in a heap by their next event. Of two at one moment, a local failure comes before a propagated one.

    cdef inline bint is_sooner(self, int one, int other) noexcept nogil:
        return self.due[one] < self.due[other] or (self.due[one] == self.due[other] and one < other)

    cdef void sink(self, Py_ssize_t at) noexcept nogil:
        cdef int clock = self.heap[at]
        cdef Py_ssize_t child
        while 2 * at + 1 < self.clocks:
            child = 2 * at + 1
            if child + 1 < self.clocks and self.is_sooner(self.heap[child + 1], self.heap[child]):
                child += 1
            if not self.is_sooner(self.heap[child], clock):
                break
            self.heap[at], self.place[self.heap[child]] = self.heap[child], at
            at = child
        self.heap[at], self.place[clock] = clock, at

    cdef void schedule(self, int clock, double time) noexcept nogil:
        cdef Py_ssize_t at = self.place[clock], above
        self.due[clock] = time
        while at and self.is_sooner(clock, self.heap[(at - 1) // 2]):
            above = (at - 1) // 2
            self.heap[at], self.place[self.heap[above]] = self.heap[above], at
            at = above
        self.heap[at] = clock
        self.sink(at)

    cdef double next_failure(self, int clock) except -1 nogil:
        """A clock that is up at its origin fails at the supplied time. Only one with no memory has an origin after 0."""
        cdef double time = INFINITY
        if self.has_drawn[clock] or self.now > self.origin[clock]:
            return self.now + self.durations.next(self.laws[clock, 0])
        if self.origin[clock] > 0:
            time = self.now + self.durations.next(self.laws[clock, 0])
        if time <= self.origin[clock]:
            return time
        self.has_drawn[clock] = True
        return self.supplied[clock]

    # The devices

    cdef inline bint is_connected(self, int device) noexcept nogil:
        return (self.devices[device].live_ways or not self.ways[device]) and not self.devices[device].missing_needs

    cdef inline void touch(self, int device) noexcept nogil:
        if not self.devices[device].is_stale:
            self.devices[device].is_stale, self.stale[self.stale_count] = True, device
            self.stale_count += 1

    cdef void set_available(self, int device, bint is_available) noexcept nogil:
        cdef int step = 1 if is_available else -1, vote
        cdef Py_ssize_t i
        self.devices[device].is_available = is_available
        self.lost_gateway |= device < self.gateways and not is_available
        for i in range(self.served_starts[device], self.served_starts[device + 1]):
            self.devices[self.served[i]].live_ways += step
            self.touch(self.served[i])
        for i in range(self.needer_starts[device], self.needer_starts[device + 1]):
            self.devices[self.needers[i]].missing_needs -= step
            self.touch(self.needers[i])
        for i in range(self.vote_starts[device], self.vote_starts[device + 1]):
            vote = self.votes[i]
            while vote >= 0:  # on upwards, as long as the count crosses a vote's threshold
                self.lost[vote] -= step
                vote = self.parent[vote] if self.lost[vote] == self.fatal[vote] - is_available else -1

    cdef void tally(self, int device) noexcept nogil:
        cdef Device* own = &self.devices[device]
        if own.state != SERVING:
            self.out[device, own.state - 1] += self.weight * (self.watched_time - own.since)
            self.out[device, JAMMED - 1] -= self.weight * (self.escape_time - own.escape_since)
        own.since, own.escape_since = self.watched_time, self.escape_time

    cdef void spread_changes(self) noexcept nogil:
        cdef int device, state
        cdef Device* own
        while self.stale_count:
            self.stale_count -= 1
            device = self.stale[self.stale_count]
            own = &self.devices[device]
            own.is_stale = False
            self.work += 8
            state = FAILED if own.failures else CUT_OFF if not self.is_connected(device) else JAMMED * (own.jams > 0)
            if state != own.state:
                self.tally(device)
                own.state = state
            if own.is_available != (state == SERVING):
                self.set_available(device, state == SERVING)

    cdef void break_loops(self) noexcept nogil:
        """Relays can hold each other up in a loop that has lost its way home, so search from the roots."""
        cdef Py_ssize_t found = 0, done = 0, i
        cdef int device, other
        for device in range(self.gateways):
            self.found_ways[device], self.found_needs[device] = not self.ways[device], 0
            if not self.ways[device] and not self.needs[device] and self.devices[device].is_available:
                self.search[found] = device
                found += 1
        while done < found:
            device = self.search[done]
            done += 1
            for i in range(self.served_starts[device], self.served_starts[device + 1]):
                other = self.served[i]
                if other >= self.gateways:
                    break
                self.work += 2
                if not self.found_ways[other]:
                    self.found_ways[other] = True
                    self.search[found] = other
                    found += self.is_found(other)
            for i in range(self.needer_starts[device], self.needer_starts[device + 1]):
                other = self.needers[i]
                if other >= self.gateways:
                    break
                self.found_needs[other] += 1
                self.search[found] = other
                found += self.is_found(other)
        for device in range(self.gateways):
            if self.devices[device].is_available and not self.is_found(device):
                self.set_available(device, False)
                self.touch(device)

    cdef inline bint is_found(self, int device) noexcept nogil:
        return (
            self.devices[device].is_available and self.found_ways[device]
            and self.found_needs[device] == self.needs[device]
        )

    cdef void settle(self) noexcept nogil:
        self.spread_changes()
        if self.has_loops and self.lost_gateway:
            self.break_loops()
            self.spread_changes()
        self.lost_gateway = False

    # Failures, escapes and repairs

    cdef void take_down(self, int clock, int step) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.member_starts[clock], self.member_starts[clock + 1]):
            if clock < self.first_jam:
                self.devices[self.members[i]].failures += step
            else:
                self.devices[self.members[i]].jams += step
            self.touch(self.members[i])

    cdef void harm(self, int clock, int step) noexcept nogil:
        cdef Py_ssize_t i
        self.whole_escapes += step * self.is_whole[clock]
        for i in range(self.victim_starts[clock], self.victim_starts[clock + 1]):
            self.devices[self.victims[i]].jams += step
            self.touch(self.victims[i])

    cdef bint let_escape(self) noexcept nogil:
        """All that wait and are connected escape together, before any of them can cut another off."""
        cdef Py_ssize_t i, kept = 0, before = self.waiting_count
        cdef int clock
        for i in range(before):
            clock = self.waiting[i]
            if self.is_connected(self.members[self.member_starts[clock]]):
                self.phase[clock] = ESCAPED
                self.harm(clock, 1)
            else:
                self.waiting[kept] = clock
                kept += 1
        self.waiting_count = kept
        return kept < before

    cdef int fail(self, int clock) except -1 nogil:
        cdef double length
        if self.silencer[clock] >= 0 and self.phase[self.silencer[clock]] != UP:
            length = self.next_failure(clock) - self.now
            # Nothing more can come of it if the silence is for ever, or if it is a failure from the start.
            if not length or self.laws[self.silencer[clock], 1] < 0:
                length = INFINITY
            self.schedule(clock, self.now + length)
            return 0
        self.phase[clock] = DOWN
        self.take_down(clock, 1)
        if clock >= self.first_jam and next_uniform(&self.seed) >= self.contained[clock]:
            self.phase[clock], self.waiting[self.waiting_count] = WAITING, clock
            self.waiting_count += 1
        if self.now == 0 and self.under_way[clock] > 0:
            length = self.under_way[clock]
        else:
            length = self.durations.next(self.laws[clock, 1])
        if self.uses_crew[clock] and not self.free_crews:
            self.job_length[clock], self.queue[(self.queue_head + self.queue_size) % self.clocks] = length, clock
            self.queue_size += 1
            length = INFINITY
        elif self.uses_crew[clock]:
            self.free_crews -= 1
        self.schedule(clock, self.now + length)
        return 0

    cdef int mend(self, int clock) except -1 nogil:
        cdef Py_ssize_t i = 0
        cdef int job
        if self.phase[clock] == ESCAPED:
            self.harm(clock, -1)
        elif self.phase[clock] == WAITING:
            while self.waiting[i] != clock:
                i += 1
            self.waiting_count -= 1
            self.waiting[i] = self.waiting[self.waiting_count]
        self.phase[clock] = UP
        self.take_down(clock, -1)
        self.schedule(clock, self.next_failure(clock))
        if self.uses_crew[clock] and self.queue_size:
            job = self.queue[self.queue_head]
            self.queue_head, self.queue_size = (self.queue_head + 1) % self.clocks, self.queue_size - 1
            self.schedule(job, self.now + self.job_length[job])
        elif self.uses_crew[clock]:
            self.free_crews += 1
        return 0

    # One history

    cdef int start(self) except -1 nogil:
        cdef Py_ssize_t i
        self.now = self.watched_time = self.escape_time = 0
        self.waiting_count = self.queue_size = self.whole_escapes = 0
        self.free_crews = self.crews
        memset(self.devices, 0, self.count * sizeof(Device))
        for i in range(self.count):
            self.devices[i].live_ways, self.devices[i].is_available = self.ways[i], True
        self.lost[:] = 0
        for i in range(self.clocks):
            self.phase[i], self.has_drawn[i], self.heap[i], self.place[i] = UP, False, i, i
            self.due[i] = 0 if self.under_way[i] > 0 else self.next_failure(i)
        for i in range(self.clocks // 2 - 1, -1, -1):
            self.sink(i)
        self.work += 100 + 5 * self.count + 15 * self.clocks
        return 0

    cdef inline bint is_down(self) noexcept nogil:
        cdef Py_ssize_t top = self.lost.shape[0] - 1
        return self.whole_escapes or self.lost[top] >= self.fatal[top]

    cdef int follow(self, double* found, bint stops_at_first) except -1 nogil:
        cdef double passed
        cdef bint was_down = False
        cdef int clock
        found[FIRST] = INFINITY
        while True:
            self.now = self.due[self.heap[0]]
            passed = min(max(self.now, self.begin), self.end) - self.begin - self.watched_time
            if passed < INFINITY:
                self.watched_time += passed
                self.escape_time += passed * (self.whole_escapes > 0)
                found[DOWNTIME] += passed * was_down
            if self.now > self.end or self.now == INFINITY:
                break
            while self.due[self.heap[0]] == self.now:
                clock = self.heap[0]
                if self.phase[clock] == UP:
                    self.fail(clock)
                else:
                    self.mend(clock)
                self.work += WORK_PER_EVENT
                if self.work >= self.next_pause:
                    self.next_pause = self.work + WORK_PER_CALL
                    with gil:
                        self.pause(self.work)
            self.settle()
            if self.let_escape():
                self.settle()
            if self.is_down() and not was_down:
                found[OUTAGES] += self.now > self.begin
                if found[FIRST] == INFINITY:
                    found[FIRST], found[FIRST_BY_ESCAPE] = self.now, self.whole_escapes > 0
                if stops_at_first:
                    break
            was_down = self.is_down()
        found[AT_END] = was_down
        return 0

    cdef void close(self, bint at_end) noexcept nogil:
        cdef int device
        cdef double escaping = self.whole_escapes > 0
        self.escaped += self.weight * (escaping if at_end else self.escape_time)
        for device in range(self.count):
            if self.devices[device].state == SERVING:
                continue
            if at_end:
                self.out[device, self.devices[device].state - 1] += self.weight
                self.out[device, JAMMED - 1] -= self.weight * escaping
            else:
                self.tally(device)

    def run(self, const double[:, ::1] supplied, const double[:, ::1] under_way, const double[::1] origin,
            const double[::1] weights, double begin, double end, bint stops_at_first):
        """For each history: its time down and its outages after `begin`, whether it is down at `end`, when it
        first was, and whether by an escape. With `begin` at `end`, the devices are tallied at that moment.

        `under_way` is what is left, if anything, of a repair that has begun before time 0.
        """
        cdef Py_ssize_t row, rows = weights.shape[0]
        cdef double[:, ::1] found = np.zeros((rows, 5))
        if not (supplied.shape[0] == under_way.shape[0] == rows and self.clocks):
            raise ValueError("each history needs a row of times and a weight")
        if not supplied.shape[1] == under_way.shape[1] == origin.shape[0] == self.clocks:
            raise ValueError("each clock needs a time and an origin")
        self.origin, self.begin, self.end = origin, begin, end
        with nogil:
            for row in range(rows):
                self.supplied, self.under_way, self.weight = &supplied[row, 0], &under_way[row, 0], weights[row]
                self.start()
                self.follow(&found[row, 0], stops_at_first)
                self.close(begin == end)
        return np.asarray(found)

"""What follows from sampled clocks. Lists of lists come as `starts` and `items`; one row is one history."""

from libc.math cimport INFINITY, lgamma
from libc.stdint cimport int32_t, uint8_t

from iotbdd.competing.sampling._binomial cimport binomial, both_tails

import numpy as np


cdef class Connections:
    """Devices are numbered with the gateways first, each after those that connect it unless they lie on a loop.

    An element is a device, or a link, which is numbered after the devices in the order of `via`.
    """

    cdef const int32_t[::1] via_starts, via, clock_starts, clock_devices, end_starts, ends, victim_starts, victims
    cdef const int32_t[::1] attackers, attack_clocks, need_starts, needs
    cdef Py_ssize_t devices, gateways
    cdef bint has_loops
    cdef double[::1] down, available
    cdef int32_t[::1] fired

    def __init__(self, gateways, has_loops, via, needs, clock_devices, ends, attackers, attack_clocks, victims):
        self.gateways, self.has_loops = gateways, has_loops
        self.via_starts, self.via = via
        self.need_starts, self.needs = needs
        self.clock_starts, self.clock_devices = clock_devices
        self.end_starts, self.ends = ends
        self.victim_starts, self.victims = victims
        self.attackers, self.attack_clocks = attackers, attack_clocks
        self.devices = self.via_starts.shape[0] - 1
        self.down = np.empty(self.devices + self.via.shape[0])
        self.available = np.empty(gateways + 1)
        self.fired = np.empty(len(attackers) + 1, dtype=np.int32)

    cdef inline double connected_until(self, Py_ssize_t device) noexcept nogil:
        cdef Py_ssize_t link, first = self.via_starts[device], last = self.via_starts[device + 1]
        cdef double until = 0 if last > first else INFINITY
        for link in range(first, last):
            until = max(until, min(self.available[self.via[link]], self.down[self.devices + link]))
        for link in range(self.need_starts[device], self.need_starts[device + 1]):
            until = min(until, self.available[self.needs[link]])
        return until

    cdef inline double exposed_until(self, Py_ssize_t device, const double* clocks) noexcept nogil:
        cdef double until = self.connected_until(device)
        cdef Py_ssize_t i
        for i in range(self.end_starts[device], self.end_starts[device + 1]):
            until = min(until, clocks[self.ends[i]])
        return until

    cdef void connect(self) noexcept nogil:
        """The least fixed point, by passes in turn down and up the numbering."""
        cdef Py_ssize_t i, gateway
        cdef bint changed = True, upward = False
        cdef double until
        for i in range(self.gateways):
            self.available[i] = 0
        while changed:
            changed = False
            for i in range(self.gateways):
                gateway = self.gateways - 1 - i if upward else i
                if self.available[gateway] < self.down[gateway]:
                    until = min(self.down[gateway], self.connected_until(gateway))
                    if until > self.available[gateway]:
                        self.available[gateway] = until
                        changed = self.has_loops
            upward = not upward

    cdef void attack(self, const double* clocks) noexcept nogil:
        """Take the escapes that have victims in the order of time, since each can isolate later ones."""
        cdef Py_ssize_t count = 0, i, j, attacker
        cdef double time
        cdef bint is_stale = False
        for attacker in range(self.attackers.shape[0]):
            time = clocks[self.attack_clocks[attacker]]
            if time < INFINITY:
                i = count
                while i and clocks[self.attack_clocks[self.fired[i - 1]]] > time:
                    self.fired[i] = self.fired[i - 1]
                    i -= 1
                self.fired[i] = attacker
                count += 1
        for i in range(count):
            attacker = self.fired[i]
            time = clocks[self.attack_clocks[attacker]]
            if time > 0 and is_stale:
                self.connect()
                is_stale = False
            if time > 0 and time < self.exposed_until(self.attackers[attacker], clocks):
                is_stale |= self.hit(attacker, time)
        if is_stale:
            self.connect()

    cdef bint hit(self, Py_ssize_t attacker, double time) noexcept nogil:
        cdef Py_ssize_t i, victim
        cdef bint cuts_others = False
        for i in range(self.victim_starts[attacker], self.victim_starts[attacker + 1]):
            victim = self.victims[i]
            if time < self.down[victim]:
                self.down[victim] = time
                cuts_others |= victim < self.gateways or 0 <= victim - self.devices < self.via_starts[self.gateways]
        return cuts_others

    def follow(self, const double[:, ::1] clocks, const int32_t[::1] sources, const int32_t[::1] watched):
        """How long each source is exposed, and how long each watched device is available.

        A clock that does not run out is infinite. So is the last column, which belongs to none.
        """
        cdef Py_ssize_t row, i, j, count, rows = clocks.shape[0]
        cdef const double* own
        cdef double[:, ::1] exposure = np.empty((rows, sources.shape[0]))
        cdef double[:, ::1] lifetime = np.empty((rows, watched.shape[0]))
        with nogil:
            for row in range(rows):
                own = &clocks[row, 0]
                for i in range(self.down.shape[0] if row == 0 or self.victims.shape[0] else self.devices):
                    self.down[i] = INFINITY
                for i in range(self.clock_starts.shape[0] - 1):
                    if own[i] < INFINITY:
                        for j in range(self.clock_starts[i], self.clock_starts[i + 1]):
                            self.down[self.clock_devices[j]] = min(self.down[self.clock_devices[j]], own[i])
                self.connect()
                # Escapes at time 0 are simultaneous, so their victims go down an instant later.
                count = 0
                for i in range(self.attackers.shape[0]):
                    if own[self.attack_clocks[i]] == 0 and self.exposed_until(self.attackers[i], own) > 0:
                        self.hit(i, 5e-324)
                        count += 1
                if count:
                    self.connect()
                self.attack(own)
                for i in range(sources.shape[0]):
                    exposure[row, i] = self.exposed_until(sources[i], own)
                for i in range(watched.shape[0]):
                    lifetime[row, i] = min(self.down[watched[i]], self.connected_until(watched[i]))
        return np.asarray(exposure), np.asarray(lifetime)


cdef class Votes:
    """works_if over independent inputs. Inputs are the watched devices, then the earlier votes."""

    cdef const int32_t[::1] starts, inputs, fatal
    cdef Py_ssize_t watched
    cdef double[::1] failed, working, slope, log_factorial, table, after
    cdef int32_t[::1] unsure
    cdef uint8_t[::1] is_available

    def __init__(self, watched, inputs, fatal):
        self.watched, self.fatal = watched, fatal
        self.starts, self.inputs = inputs
        sizes = np.diff(self.starts)
        self.failed, self.working, self.slope = np.empty((3, watched + len(fatal)))
        self.unsure = np.empty(sizes.max(), dtype=np.int32)
        self.log_factorial = np.array([lgamma(n + 1) for n in range(sizes.max() + 1)])
        self.is_available = np.empty(watched, dtype=np.uint8)
        self.after = np.empty(sizes.max() + 2)
        self.table = np.empty(2 * (sizes.max() + 1))

    cdef void settle(self, Py_ssize_t vote, bint backward) noexcept nogil:
        """The vote's chances from its inputs', or if `backward`, their slopes from its own."""
        cdef Py_ssize_t own = self.watched + vote, needed = self.fatal[vote], count = 0, i, item
        cdef bint alike = True
        cdef double p, q, tail
        for i in range(self.starts[vote], self.starts[vote + 1]):
            item = self.inputs[i]
            if self.working[item] == 0 and not (backward and (item >= self.watched or self.is_available[item])):
                needed -= 1
            else:
                self.unsure[count] = item
                alike &= self.failed[item] == self.failed[self.unsure[0]]
                count += 1
        if needed <= 0 or needed > count:
            if not backward:
                self.failed[own], self.working[own] = needed <= 0, needed > 0
            return
        p, q = self.failed[self.unsure[0]], self.working[self.unsure[0]]
        if not alike or count < 8 or q == 0:
            self.count_out(own, count, needed, backward)
        elif backward:
            tail = binomial(count - 1, needed - 1, p, q, &self.log_factorial[0]) if p > 0 else needed == 1
            for i in range(count):
                self.slope[self.unsure[i]] += self.slope[own] * tail
        else:
            self.failed[own], self.working[own] = both_tails(count, needed, p, q, &self.log_factorial[0])

    cdef void count_out(self, Py_ssize_t own, Py_ssize_t count, Py_ssize_t needed, bint backward) noexcept nogil:
        """Counts the failed inputs, or the working ones if fewer of those decide."""
        cdef bint flipped = needed > count - needed + 1
        cdef Py_ssize_t goal = count - needed + 1 if flipped else needed, i, j
        cdef double* hit = &self.working[0] if flipped else &self.failed[0]
        cdef double* miss = &self.failed[0] if flipped else &self.working[0]
        cdef double* old = &self.table[0]
        cdef double* new = &self.table[goal]
        cdef double reached = 0, short = 0, p, q, total
        for j in range(goal):
            old[j] = j == 0
        for i in range(count):
            p, q = hit[self.unsure[i]], miss[self.unsure[i]]
            if backward:
                new = old + goal
            reached += old[goal - 1] * p
            new[0] = old[0] * q
            for j in range(1, goal):
                new[j] = old[j] * q + old[j - 1] * p
            old, new = new, old
        if not backward:
            for j in range(goal):
                short += old[j]
            hit[own], miss[own] = reached, short
            return
        for j in range(goal):
            self.after[j] = j == 0
        for i in range(count - 1, -1, -1):
            p, q, total = hit[self.unsure[i]], miss[self.unsure[i]], 0
            for j in range(goal):
                total += self.table[i * goal + j] * self.after[goal - 1 - j]
            self.slope[self.unsure[i]] += self.slope[own] * total
            for j in range(goal - 1, 0, -1):
                self.after[j] = self.after[j] * q + self.after[j - 1] * p
            self.after[0] *= q

    def chances(self, const double[:, ::1] lifetime, const double[::1] down, const double[::1] up, bint with_slopes):
        """P(fails) and P(works) per history, and the slope of the first in each available device's chance `down`."""
        cdef Py_ssize_t row, i, rows = lifetime.shape[0], votes = self.fatal.shape[0], top = self.watched + votes - 1
        cdef double[:, ::1] both = np.empty((2, rows))
        cdef double[:, ::1] slopes = np.zeros((rows if with_slopes else 0, self.watched))
        if with_slopes:
            sizes = np.diff(self.starts).astype(np.int64)
            goals = np.minimum(self.fatal, sizes - self.fatal + 1)
            self.table = np.empty(max(int(((sizes + 1) * goals).max()), self.table.shape[0]))
        with nogil:
            for row in range(rows):
                for i in range(self.watched):
                    self.is_available[i] = lifetime[row, i] == INFINITY
                    self.failed[i] = down[i] if self.is_available[i] else 1
                    self.working[i] = up[i] if self.is_available[i] else 0
                for i in range(votes):
                    self.settle(i, False)
                both[0, row], both[1, row] = self.failed[top], self.working[top]
                if with_slopes:
                    for i in range(top + 1):
                        self.slope[i] = i == top
                    for i in range(votes - 1, -1, -1):
                        if self.slope[self.watched + i] != 0:
                            self.settle(i, True)
                    for i in range(self.watched):
                        slopes[row, i] = self.slope[i]
        return np.asarray(both), np.asarray(slopes)

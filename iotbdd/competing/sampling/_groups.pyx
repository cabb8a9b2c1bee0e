"""Follows histories by visiting only the groups of sensors next to something that is down.

Lists of lists come as `starts` and `items`. A *trigger* is a sampled device, or after those, a clock.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint64_t

from iotbdd.competing.sampling._binomial cimport both_tails
from iotbdd.sampling._random cimport uniform_at

import numpy as np


cdef class Tally:
    """Counts the lost inputs of each vote. The last vote is the top, and has `alike` inputs that are integrated."""

    cdef const int32_t[::1] fatal, parents
    cdef int32_t[::1] counts
    cdef const double[::1] log_factorial
    cdef Py_ssize_t top, alike
    cdef double down, up

    def __init__(self, fatal, parents, alike, down, up, log_factorial):
        self.fatal, self.parents, self.alike, self.down, self.up = fatal, parents, alike, down, up
        self.log_factorial = log_factorial
        self.counts = np.zeros(len(fatal), dtype=np.int32)
        self.top = len(fatal) - 1

    cdef inline void lose(self, Py_ssize_t vote) noexcept nogil:
        self.counts[vote] += 1
        while vote < self.top and self.counts[vote] == self.fatal[vote]:
            vote = self.parents[vote]
            self.counts[vote] += 1

    cdef double fails(self, Py_ssize_t alike_lost) noexcept nogil:
        """P(the top fails). The counts then start anew."""
        cdef Py_ssize_t vote, left = self.alike - alike_lost
        cdef Py_ssize_t needed = self.fatal[self.top] - self.counts[self.top] - alike_lost
        for vote in range(self.top + 1):
            self.counts[vote] = 0
        if needed <= 0 or needed > left:
            return needed <= 0
        return both_tails(left, needed, self.down, self.up, &self.log_factorial[0])[0]


cdef class Groups:
    cdef const int32_t[::1] near_starts, near, via_starts, via, need_starts, needs, cause_starts, causes
    cdef const int32_t[::1] vote_starts, votes, member_starts, member_votes, alike
    cdef const double[::1] weights
    cdef const int32_t[::1] drawn_groups, drawn_votes
    cdef const double[::1] drawn_chances
    cdef const uint64_t[::1] drawn_keys

    def __init__(self, near, via, needs, causes, votes, member_votes, alike, weights, drawn):
        self.near_starts, self.near = near
        self.via_starts, self.via = via
        self.need_starts, self.needs = needs
        self.cause_starts, self.causes = causes
        self.vote_starts, self.votes = votes
        self.member_starts, self.member_votes = member_votes
        self.alike, self.weights = alike, weights
        self.drawn_groups, self.drawn_votes, self.drawn_chances, self.drawn_keys = drawn

    cdef inline double connected_until(self, Py_ssize_t group, const double* lifetime) noexcept nogil:
        cdef Py_ssize_t i, first = self.via_starts[group], last = self.via_starts[group + 1]
        cdef double until = 0 if last > first else INFINITY
        for i in range(first, last):
            until = max(until, lifetime[self.via[i]])
        for i in range(self.need_starts[group], self.need_starts[group + 1]):
            until = min(until, lifetime[self.needs[i]])
        return until

    cdef inline bint is_struck(self, Py_ssize_t group, const double* clocks) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.cause_starts[group], self.cause_starts[group + 1]):
            if clocks[self.causes[i]] < INFINITY:
                return True
        return False

    def follow(self, const double[:, ::1] lifetime, const double[:, ::1] clocks, const uint64_t[::1] keys, Tally tally):
        """Per history: P(works_if fails), and the weight that is cut off. Then each cut's history, group and time."""
        cdef Py_ssize_t rows = clocks.shape[0], devices = lifetime.shape[1], groups = self.alike.shape[0]
        cdef Py_ssize_t triggers = self.near_starts.shape[0] - 1, row, trigger, group, i, j, alike_lost, cuts = 0
        cdef double[::1] fails = np.empty(rows), weight = np.zeros(rows)
        cdef double[:, ::1] found = np.empty((16 * rows + groups, 3))
        cdef int32_t[::1] lost_in = np.full(groups, -1, dtype=np.int32)
        cdef const double* own
        cdef const double* fired
        cdef double until
        with nogil:
            for row in range(rows):
                if cuts + groups > found.shape[0]:
                    with gil:
                        found = np.concatenate([found, np.empty_like(found)])
                own, fired, alike_lost = &lifetime[row, 0] if devices else NULL, &clocks[row, 0], 0
                for trigger in range(triggers):
                    if (own[trigger] if trigger < devices else fired[trigger - devices]) == INFINITY:
                        continue
                    for i in range(self.vote_starts[trigger], self.vote_starts[trigger + 1]):
                        tally.lose(self.votes[i])
                    for i in range(self.near_starts[trigger], self.near_starts[trigger + 1]):
                        group = self.near[i]
                        if lost_in[group] == row:
                            continue
                        until = self.connected_until(group, own)
                        if until < INFINITY:
                            found[cuts, 0], found[cuts, 1], found[cuts, 2] = row, group, until
                            cuts += 1
                            weight[row] += self.weights[group]
                        elif not self.is_struck(group, fired):
                            continue
                        lost_in[group] = row
                        alike_lost += self.alike[group]
                        for j in range(self.member_starts[group], self.member_starts[group + 1]):
                            tally.lose(self.member_votes[j])
                for i in range(self.drawn_votes.shape[0]):
                    if uniform_at(keys[row] + self.drawn_keys[i]) < self.drawn_chances[i]:
                        if lost_in[self.drawn_groups[i]] != row:
                            tally.lose(self.drawn_votes[i])
                fails[row] = tally.fails(alike_lost)
        return np.asarray(fails), np.asarray(weight), np.asarray(found[:cuts])

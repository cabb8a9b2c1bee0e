"""A beam search for an order of the nodes that keeps the frontier narrow."""

from libc.stdint cimport int32_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy

import numpy as np

cdef enum:
    WIDEST = 48

cdef struct Move:
    double score
    double cost
    uint64_t key
    int32_t parent
    int32_t node


cdef int by_score(const void* first, const void* second) noexcept nogil:
    cdef const Move* a = <const Move*>first
    cdef const Move* b = <const Move*>second
    if a.score != b.score:
        return -1 if a.score < b.score else 1
    if a.key != b.key:
        return -1 if a.key < b.key else 1
    return a.parent - b.parent


cdef inline bint has(const uint64_t* placed, int node) noexcept nogil:
    return placed[node >> 6] >> (node & 63) & 1


cdef inline uint64_t key_of(uint64_t node) noexcept nogil:
    node = (node + 1) * <uint64_t>0x9E3779B97F4A7C15
    node = (node ^ node >> 31) * <uint64_t>0xD6E8FEB86659FD93
    return node ^ node >> 29


def beam_order(const int32_t[::1] starts, const int32_t[::1] neighbours, const int32_t[::1] firsts, int beam,
               double growth, double foresight, double most_work):
    """The nodes of a connected simple graph, begun at one of `firsts`. None if it is too wide, or too much work.

    An order costs the sum of growth ** width over its links. Partial orders are ranked by their cost so far, and
    `foresight` more links at the width that their frontier and its unplaced neighbours suggest.
    """
    cdef int size = starts.shape[0] - 1, words = size // 64 + 1
    if size < 1 or beam < 1 or firsts.shape[0] < 1 or starts[0] or starts[size] != neighbours.shape[0]:
        raise ValueError("the graph is malformed")
    named = np.concatenate([neighbours, firsts])
    if np.diff(starts).min() < 0 or named.min() < 0 or named.max() >= size:
        raise ValueError("the graph is malformed")
    cdef Py_ssize_t room = max(firsts.shape[0], beam * min(size, 4 * WIDEST))
    cdef unsigned char[::1] storage = np.empty((room + size) * sizeof(Move), dtype=np.uint8)
    cdef Move* moves = <Move*>&storage[0]
    cdef uint64_t[:, :, ::1] placed = np.zeros((2, beam, words), dtype=np.uint64)
    cdef int32_t[:, :, ::1] frontier = np.zeros((2, beam, WIDEST + 2), dtype=np.int32)
    cdef int32_t[:, ::1] widths = np.zeros((2, beam), dtype=np.int32)
    cdef int32_t[:, :, ::1] history = np.empty((size, beam, 2), dtype=np.int32)
    cdef double[::1] costs = np.zeros(beam)
    cdef uint64_t[::1] keys = np.zeros(beam, dtype=np.uint64)
    cdef uint64_t[::1] met = np.zeros(4 * beam, dtype=np.uint64)
    cdef long long[::1] stamps = np.zeros(size, dtype=np.longlong)
    cdef int32_t[::1] closes = np.zeros(size, dtype=np.int32), nearby = np.zeros(size, dtype=np.int32)
    cdef double[::1] power = growth ** (np.arange(4 * WIDEST + 1) / 2)
    cdef Py_ssize_t count = firsts.shape[0], index, first, place
    cdef int step, now, kept = 0, state, node, other, at, width, left, last = 0, near, fresh, wider
    cdef long long stamp = 0
    cdef double work = 0
    cdef uint64_t* bits
    cdef bint forced
    cdef Move move
    for index in range(count):
        node = firsts[index]
        moves[index] = Move(starts[node + 1] - starts[node], 0, key_of(node), 0, node)
    with nogil:
        for step in range(size):
            now, kept = step & 1, 0
            qsort(moves, count, sizeof(Move), by_score)
            met[:] = 0
            for index in range(count):
                move = moves[index]
                place = move.key % (4 * beam)
                while met[place] and met[place] != move.key:
                    place = (place + 1) % (4 * beam)
                if met[place]:
                    continue
                met[place] = keys[kept] = move.key
                costs[kept] = move.cost
                history[step, kept, 0], history[step, kept, 1] = move.parent, move.node
                bits = &placed[now, kept, 0]
                memcpy(bits, &placed[1 - now, move.parent, 0], words * sizeof(uint64_t))
                bits[move.node >> 6] |= <uint64_t>1 << (move.node & 63)
                width = widths[1 - now, move.parent]
                memcpy(&frontier[now, kept, 0], &frontier[1 - now, move.parent, 0], width * sizeof(int32_t))
                frontier[now, kept, width] = move.node
                widths[now, kept] = width + 1
                kept += 1
                if kept == beam:
                    break
            if kept == 0 or work > most_work:
                kept = 0
                break
            count = 0
            for state in range(kept):
                bits = &placed[now, state, 0]
                stamp, near, width = stamp + 1, 0, 0
                for index in range(widths[now, state]):
                    node, left = frontier[now, state, index], 0
                    work += starts[node + 1] - starts[node]
                    for at in range(starts[node], starts[node + 1]):
                        other = neighbours[at]
                        if not has(bits, other):
                            left, last = left + 1, other
                            if stamps[other] != stamp:
                                stamps[other], closes[other], nearby[near] = stamp, 0, other
                                near += 1
                    if left == 1:
                        closes[last] += 1
                    if left:
                        frontier[now, state, width] = node
                        width += 1
                widths[now, state] = width
                if width > WIDEST or count > room:
                    continue
                first, forced = count, False
                for index in range(near):
                    node, left, fresh = nearby[index], 0, 0
                    work += 8 + starts[node + 1] - starts[node]
                    for at in range(starts[node], starts[node + 1]):
                        if not has(bits, neighbours[at]):
                            left += 1
                            fresh += stamps[neighbours[at]] != stamp
                    wider = max(width + (left > 0) - closes[node], 0)
                    move.cost = costs[state] + (starts[node + 1] - starts[node] - left) * power[width + wider]
                    move.score = move.cost + foresight * power[wider + min(near - 1 + fresh, 3 * wider, 2 * WIDEST)]
                    move.key, move.parent, move.node = keys[state] ^ key_of(node), state, node
                    if wider <= width:
                        # A move that does not widen the frontier never has to be put off.
                        if not forced or move.score < moves[first].score:
                            moves[first], count, forced = move, first + 1, True
                    elif not forced:
                        moves[count] = move
                        count += 1
    if kept == 0:
        return None
    order, state = [], 0
    for step in range(size - 1, -1, -1):
        order.append(history[step, state, 1])
        state = history[step, state, 0]
    return order[::-1]

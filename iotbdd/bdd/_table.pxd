"""The hash table of the diagram kernels: it numbers triples of integers in the order in which they are first seen."""

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc, realloc
from libc.string cimport memset


cdef struct Entry:
    int32_t var
    int32_t low
    int32_t high
    int32_t value  # the caller's own; −1 in a new entry


cdef struct Table:
    Entry* entries
    int32_t* slots
    int64_t size
    int64_t room
    int64_t most


cdef inline uint64_t mix(int32_t var, int32_t low, int32_t high) noexcept nogil:
    cdef uint64_t key = (<uint64_t> <uint32_t> low << 32 | <uint32_t> high) + <uint64_t> var * 0xD6E8FEB86659FD93ULL
    key = (key ^ key >> 29) * 0x9E3779B97F4A7C15ULL
    return key >> 32


cdef inline Table new_table(int64_t most) noexcept nogil:
    return Table(NULL, NULL, 0, 0, min(most, 1 << 30))


cdef inline void free_table(Table* table) noexcept nogil:
    free(table.entries)
    free(table.slots)
    table[0] = new_table(table.most)


cdef inline bint grow(Table* table) noexcept nogil:
    cdef int64_t room = max(2 * table.room, 64), index, slot
    cdef Entry* entries = <Entry*> realloc(table.entries, room * sizeof(Entry))
    if entries == NULL:
        return False
    table.entries = entries
    cdef int32_t* slots = <int32_t*> malloc(2 * room * sizeof(int32_t))
    if slots == NULL:
        return False
    free(table.slots)
    memset(slots, 0xFF, 2 * room * sizeof(int32_t))
    for index in range(table.size):
        slot = mix(entries[index].var, entries[index].low, entries[index].high) & (2 * room - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (2 * room - 1)
        slots[slot] = <int32_t> index
    table.slots, table.room = slots, room
    return True


cdef inline int32_t number_of(Table* table, int32_t var, int32_t low, int32_t high) noexcept nogil:
    """The triple's index in `entries`, which this call may move; −1 if the table or the memory is full."""
    if table.size >= table.most or (table.size == table.room and not grow(table)):
        return -1
    cdef int64_t mask = 2 * table.room - 1, slot = mix(var, low, high) & mask
    cdef Entry* entry
    while table.slots[slot] >= 0:
        entry = &table.entries[table.slots[slot]]
        if entry.low == low and entry.high == high and entry.var == var:
            return table.slots[slot]
        slot = (slot + 1) & mask
    table.entries[table.size] = Entry(var, low, high, -1)
    table.slots[slot] = <int32_t> table.size
    table.size += 1
    return table.slots[slot]


cdef inline bint add_terminals(Table* table, int32_t levels) noexcept nogil:
    return number_of(table, levels, 0, 0) == 0 and number_of(table, levels, 1, 1) == 1


cdef inline tuple node_arrays(Table* table):
    """Copies of var, low and high."""
    import numpy

    arrays = numpy.empty((3, table.size), dtype=numpy.int32)
    cdef int32_t[:, ::1] columns = arrays
    cdef int64_t index
    for index in range(table.size):
        columns[0, index] = table.entries[index].var
        columns[1, index] = table.entries[index].low
        columns[2, index] = table.entries[index].high
    return arrays[0], arrays[1], arrays[2]


cdef inline int32_t append(Table* table, int32_t var, int32_t low, int32_t high) noexcept nogil:
    """Add an entry to a table that serves as a plain list, and is never searched."""
    cdef Entry* entries
    if table.size == table.room:
        entries = <Entry*> realloc(table.entries, max(2 * table.room, 64) * sizeof(Entry))
        if entries == NULL:
            return -1
        table.entries, table.room = entries, max(2 * table.room, 64)
    if table.size >= table.most:
        return -1
    table.entries[table.size] = Entry(var, low, high, -1)
    table.size += 1
    return <int32_t> (table.size - 1)

"""Runs a program of gates through the C interface of the CUDD inside dd, without the GIL, and exports the result.

Only CUDD's documented functions are used. The low bit of a node's address marks a complemented edge.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint64_t, uintptr_t
from libc.stdlib cimport calloc, free, qsort

from iotbdd.bdd._pause cimport interruption
from iotbdd.bdd._table cimport Table, append, free_table, new_table, node_arrays, number_of

ctypedef void* Manager
ctypedef uintptr_t Node
ctypedef void (*Function)() noexcept nogil

cdef struct Api:
    Manager (*Init)(unsigned, unsigned, unsigned, unsigned, size_t) noexcept nogil
    void (*Quit)(Manager) noexcept nogil
    Node (*ReadOne)(Manager) noexcept nogil
    Node (*bddIthVar)(Manager, int) noexcept nogil
    Node (*bddAnd)(Manager, Node, Node) noexcept nogil
    Node (*bddIte)(Manager, Node, Node, Node) noexcept nogil
    void (*Ref)(Node) noexcept nogil
    void (*IterDerefBdd)(Manager, Node) noexcept nogil
    Node (*T)(Node) noexcept nogil
    Node (*E)(Node) noexcept nogil
    unsigned (*NodeReadIndex)(Node) noexcept nogil
    int (*ReadPerm)(Manager, int) noexcept nogil
    unsigned (*ReadKeys)(Manager) noexcept nogil
    unsigned (*ReadDead)(Manager) noexcept nogil
    double (*ReadCacheLookUps)(Manager) noexcept nogil
    size_t (*ReadMemoryInUse)(Manager) noexcept nogil
    size_t (*SetMaxMemory)(Manager, size_t) noexcept nogil
    void (*SetMaxCacheHard)(Manager, unsigned) noexcept nogil
    void (*SetMinHit)(Manager, unsigned) noexcept nogil
    void (*SetLooseUpTo)(Manager, unsigned) noexcept nogil
    void (*AutodynEnable)(Manager, int) noexcept nogil
    int (*ReduceHeap)(Manager, int, int) noexcept nogil
    void (*RegisterTerminationCallback)(Manager, int (*)(void*) noexcept nogil, void*) noexcept nogil
    Function (*RegisterOutOfMemoryCallback)(Manager, Function) noexcept nogil
    Function (*InstallOutOfMemoryHandler)(Function) noexcept nogil
    Function OutOfMemSilent

# In the order of the fields above.
SYMBOLS = (
    "Init Quit ReadOne bddIthVar bddAnd bddIte Ref IterDerefBdd T E NodeReadIndex ReadPerm ReadKeys ReadDead "
    "ReadCacheLookUps ReadMemoryInUse SetMaxMemory SetMaxCacheHard SetMinHit SetLooseUpTo AutodynEnable "
    "ReduceHeap RegisterTerminationCallback RegisterOutOfMemoryCallback InstallOutOfMemoryHandler OutOfMemSilent"
).split()

cdef enum:
    GROUP_SIFT = 14  # CUDD_REORDER_GROUP_SIFT
    POLL_EVERY = 64
    WORK_PER_LOOKUP = 16
    WORK_PER_SIFTED_NODE = 16

cdef Api cudd


def bind(addresses):
    """Take the address of each function in SYMBOLS."""
    for index in range(len(SYMBOLS)):
        (<uintptr_t*> &cudd)[<int> index] = addresses[index]
    cudd.InstallOutOfMemoryHandler(cudd.OutOfMemSilent)  # the default one exits the process


cdef struct Operand:
    Node node
    int64_t rank


cdef int by_rank(const void* first, const void* second) noexcept nogil:
    return 1 if (<Operand*> first).rank < (<Operand*> second).rank else -1


cdef void* zeros(size_t count, size_t size) except NULL:
    cdef void* block = calloc(count + 1, size)
    if block == NULL:
        raise MemoryError
    return block


cdef int must_stop(void* builder) noexcept nogil:
    return (<CuddBuilder> builder).stops()


cdef class CuddBuilder:
    """See iotbdd.bdd.program.Builder."""

    cdef Manager manager
    cdef Node zero
    cdef int32_t variables, gates
    cdef int32_t* thresholds
    cdef int64_t* starts
    cdef int32_t* inputs
    cdef int32_t* uses
    cdef Node* nodes
    cdef list order, outputs
    # The gate in hand: at_least[j] is "j or more of the first `taken` operands"; `count` is the next j to update.
    cdef Operand* operands
    cdef Node* at_least
    cdef int32_t taken, count
    cdef bint begun, paused, failed, reorders
    cdef double work_limit, node_limit, lookups, sifting_work
    cdef unsigned calls
    cdef object poll, error
    cdef readonly int32_t gates_done

    def __cinit__(self, program, bint reorder, size_t memory, double node_limit):
        cdef int64_t at = 0, gate, widest = 0, literal
        cdef unsigned slots, cache
        if cudd.Init == NULL:
            raise RuntimeError("CUDD is not bound")
        self.order, self.outputs = list(program.order), list(program.outputs)
        self.variables, self.gates = len(self.order), len(program.gates)
        if sorted(self.order) != list(range(self.variables)):
            raise ValueError("the order must list each variable once")
        cdef int64_t first = self.variables + 1, total = sum([len(inputs) for _, inputs in program.gates])
        self.thresholds = <int32_t*> zeros(self.gates, sizeof(int32_t))
        self.starts = <int64_t*> zeros(self.gates, sizeof(int64_t))
        self.inputs = <int32_t*> zeros(total, sizeof(int32_t))
        self.uses = <int32_t*> zeros(first + self.gates, sizeof(int32_t))
        self.nodes = <Node*> zeros(first + self.gates, sizeof(Node))
        for gate in range(self.gates):
            threshold, inputs = program.gates[gate]
            if not 1 <= threshold <= len(inputs):
                raise ValueError("a gate's threshold is out of range")
            for literal in inputs:
                if not 0 <= literal < 2 * (first + gate):
                    raise ValueError("a gate comes before its input")
                self.inputs[at] = <int32_t> literal
                self.uses[literal >> 1] += 1
                at += 1
            self.thresholds[gate], self.starts[gate + 1] = threshold, at
            widest = max(widest, at - self.starts[gate])
        for literal in self.outputs:
            if not 0 <= literal < 2 * (first + self.gates):
                raise ValueError("an output is not in the program")
            self.uses[literal >> 1] += 1
        self.operands = <Operand*> zeros(widest, sizeof(Operand))
        self.at_least = <Node*> zeros(widest, sizeof(Node))

        slots = 256 if 64 < self.variables < 4096 and not reorder else 8
        cache = 1 << 15 if self.variables > 64 else 1 << 8
        self.manager = cudd.Init(self.variables, 0, slots, cache, 1 << 20)
        if self.manager == NULL:
            raise MemoryError
        cudd.RegisterOutOfMemoryCallback(self.manager, cudd.OutOfMemSilent)
        cudd.SetMaxMemory(self.manager, memory)
        cudd.SetMaxCacheHard(self.manager, <unsigned> min(<int64_t> (memory // 256), 1 << 22))
        cudd.SetMinHit(self.manager, 10)
        cudd.SetLooseUpTo(self.manager, <unsigned> min(<int64_t> (memory // 256), 1 << 30))
        self.reorders, self.node_limit = reorder, node_limit
        self.zero = self.nodes[0] = cudd.ReadOne(self.manager) ^ 1
        for at in range(self.variables):
            self.nodes[<int32_t> self.order[at] + 1] = cudd.bddIthVar(self.manager, <int> at)
        cudd.RegisterTerminationCallback(self.manager, must_stop, <void*> self)

    def __dealloc__(self):
        if self.manager != NULL:
            cudd.Quit(self.manager)
        free(self.thresholds)
        free(self.starts)
        free(self.inputs)
        free(self.uses)
        free(self.nodes)
        free(self.operands)
        free(self.at_least)

    @property
    def work(self):
        return WORK_PER_LOOKUP * cudd.ReadCacheLookUps(self.manager) + self.sifting_work

    @property
    def nodes_held(self):
        return cudd.ReadKeys(self.manager)

    @property
    def memory(self):
        return cudd.ReadMemoryInUse(self.manager)

    cdef bint stops(self) noexcept nogil:
        self.calls += 1
        if not self.failed and (self.reorders or self.calls % POLL_EVERY == 0):
            with gil:
                self.error = interruption(self.poll)
                self.failed = self.error is not None
        cdef double live = cudd.ReadKeys(self.manager) - cudd.ReadDead(self.manager)
        if self.reorders and cudd.ReadCacheLookUps(self.manager) == self.lookups:
            self.sifting_work += WORK_PER_SIFTED_NODE * (live + self.variables)  # sifting calls once per variable
        self.lookups = cudd.ReadCacheLookUps(self.manager)
        self.failed |= live > self.node_limit + self.variables + 4  # CUDD keeps a node per variable, and constants
        self.paused = WORK_PER_LOOKUP * self.lookups + self.sifting_work > self.work_limit
        return self.failed or self.paused

    cdef inline int32_t level(self, Node node) noexcept nogil:
        if node | 1 == self.zero | 1:
            return self.variables
        return cudd.ReadPerm(self.manager, cudd.NodeReadIndex(node))

    cdef inline void release(self, Node node) noexcept nogil:
        if node | 1 != self.zero | 1:
            cudd.IterDerefBdd(self.manager, node)

    cdef void begin_gate(self, int32_t* inputs, int32_t width, int32_t threshold) noexcept nogil:
        cdef int32_t index
        cdef Node node
        for index in range(width):
            node = self.nodes[inputs[index] >> 1] ^ (inputs[index] & 1)
            self.operands[index] = Operand(node, <int64_t> self.level(node) << 32 | index)
        # Deepest first: each operand then goes on top of what is there, without walking through it.
        qsort(self.operands, width, sizeof(Operand), by_rank)
        self.at_least[0] = self.zero ^ 1
        for index in range(threshold):
            self.at_least[index + 1] = self.zero
        self.taken, self.count, self.begun = 0, 1, True

    cdef bint finish_gate(self, int32_t width, int32_t threshold) noexcept nogil:
        cdef Node operand, node
        cdef int32_t least
        while self.taken < width:
            operand = self.operands[self.taken].node
            least = threshold - (width - 1 - self.taken)  # a count below this cannot reach the threshold any more
            while self.count >= max(least, 1):
                if self.at_least[self.count] == self.zero:
                    node = cudd.bddAnd(self.manager, operand, self.at_least[self.count - 1])
                elif self.count == 1:
                    node = cudd.bddAnd(self.manager, operand ^ 1, self.at_least[1] ^ 1)
                    node ^= node != 0
                else:
                    node = cudd.bddIte(self.manager, operand, self.at_least[self.count - 1], self.at_least[self.count])
                if node == 0:
                    return False
                if node | 1 != self.zero | 1:
                    cudd.Ref(node)
                self.release(self.at_least[self.count])
                self.at_least[self.count] = node
                self.count -= 1
            if least > 1:
                self.release(self.at_least[least - 1])
            self.taken += 1
            self.count = min(self.taken + 1, threshold)
        return True

    cdef bint build(self) noexcept nogil:
        cdef int32_t width, threshold, index, slot
        cdef int32_t* inputs
        while self.gates_done < self.gates:
            inputs = self.inputs + self.starts[self.gates_done]
            width = <int32_t> (self.starts[self.gates_done + 1] - self.starts[self.gates_done])
            threshold = self.thresholds[self.gates_done]
            if not self.begun:
                self.begin_gate(inputs, width, threshold)
            if not self.finish_gate(width, threshold):
                return False
            self.nodes[self.variables + 1 + self.gates_done] = self.at_least[threshold]
            for index in range(width):
                slot = inputs[index] >> 1
                self.uses[slot] -= 1
                if self.uses[slot] == 0 and slot > self.variables and (self.reorders or self.gates_done + 1 < self.gates):
                    self.release(self.nodes[slot])
            self.begun = False
            self.gates_done += 1
        return True

    def run(self, double work_limit, poll):
        cdef bint done
        self.work_limit, self.poll, self.paused = work_limit, poll, False
        if self.reorders:  # CUDD turns it off when it is stopped in the middle
            cudd.AutodynEnable(self.manager, GROUP_SIFT)
        with nogil:
            done = self.build()
        self.raise_any_error()
        if not done and (self.failed or not self.paused):
            raise MemoryError
        return done

    def sift(self, poll):
        cdef int done
        self.work_limit, self.poll = INFINITY, poll
        with nogil:
            done = cudd.ReduceHeap(self.manager, GROUP_SIFT, 0)
        self.raise_any_error()
        if not done:
            raise MemoryError

    cdef raise_any_error(self):
        errors, self.error, self.poll = [self.error], None, None
        if errors[0] is not None:
            raise errors.pop()  # a name for it would keep the manager alive, through the traceback

    cdef int32_t walk(self, Node root, Table* seen, Table* flat, Node* path, int32_t* lows) noexcept nogil:
        """Number the nodes under `root`, children first. `path` holds the ancestors, `lows` their finished children."""
        cdef int32_t depth = 0, number, entry
        cdef int32_t* entries = lows + self.variables + 1
        cdef Node node = root
        while True:
            if node | 1 == self.zero | 1:
                number = node != self.zero
            else:
                entry = number_of(seen, 0, <int32_t> (<uint64_t> node >> 32), <int32_t> node)
                if entry < 0:
                    return -1
                number = seen.entries[entry].value
                if number < 0:
                    path[depth], lows[depth], entries[depth] = node, -1, entry
                    depth += 1
                    node = cudd.E(node) ^ (node & 1)
                    continue
            while depth > 0 and lows[depth - 1] >= 0:
                depth -= 1
                number = append(flat, self.level(path[depth]), lows[depth], number)
                if number < 0:
                    return -1
                seen.entries[entries[depth]].value = number
            if depth == 0:
                return number
            lows[depth - 1] = number
            node = cudd.T(path[depth - 1]) ^ (path[depth - 1] & 1)

    def export(self):
        if self.gates_done < self.gates:
            raise ValueError("the program has not finished")
        cdef Table seen = new_table(1 << 30), flat = new_table(1 << 30)
        cdef Node* path = NULL
        cdef int32_t* lows = NULL
        cdef int32_t root, literal
        roots = []
        try:
            path = <Node*> zeros(self.variables, sizeof(Node))
            lows = <int32_t*> zeros(2 * self.variables + 2, sizeof(int32_t))
            if append(&flat, self.variables, 0, 0) < 0 or append(&flat, self.variables, 1, 1) < 0:
                raise MemoryError
            for literal in self.outputs:
                with nogil:
                    root = self.walk(self.nodes[literal >> 1] ^ (literal & 1), &seen, &flat, path, lows)
                if root < 0:
                    raise MemoryError
                roots.append(root)
            free_table(&seen)
            order = list(self.order)
            for index in range(self.variables):
                order[cudd.ReadPerm(self.manager, index)] = self.order[index]
            return (*node_arrays(&flat), roots, order)
        finally:
            free(path)
            free(lows)
            free_table(&seen)
            free_table(&flat)

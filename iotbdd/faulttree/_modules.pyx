"""Finds modules in linear time from the dates of a depth-first walk, after Y. Dutuit and A. Rauzy (1996).

`nodes` are those of a `Circuit`.
"""


cdef inline tuple inputs_of(list nodes, Py_ssize_t node):
    return (<tuple?> nodes[node])[1]


cdef tuple dates(list nodes, Py_ssize_t top):
    """When a depth-first walk first meets each node, when it leaves it, and when it last meets it."""
    cdef list first = [0] * len(nodes), left = first.copy(), last = first.copy(), stack = [top]
    cdef Py_ssize_t node, handle, date = 0
    while stack:
        node = stack.pop()
        date += 1
        if node < 0:
            left[~node] = last[~node] = date
            continue
        last[node] = date
        if not first[node]:
            first[node] = left[node] = last[node]
            if inputs_of(nodes, node):
                stack.append(~node)
                for handle in inputs_of(nodes, node):
                    stack.append(handle >> 1)
    return first, left, last


def find_heads(list nodes, list used):
    """The gates that head modules, inner ones first. Independent inputs of an AND get a new gate, added to `nodes`."""
    cdef list first, left, last, clusters, starts, ends, private, shared, own, heads = []
    first, left, last = dates(nodes, used[len(used) - 1])
    cdef list earliest = first.copy(), latest = last.copy(), spans
    cdef Py_ssize_t node, k, handle, start, end, reach, index
    cdef tuple inputs
    for node in used:
        k, inputs = nodes[node]
        if not k:
            continue
        spans = [(earliest[handle >> 1], latest[handle >> 1], handle) for handle in inputs]
        spans.sort()
        clusters, starts, ends, reach = [], [], [], -1
        for start, end, handle in spans:
            if start > reach:
                clusters.append([])
                starts.append(start)
                ends.append(end)
            reach = ends[len(ends) - 1] = max(reach, end)
            (<list> clusters[len(clusters) - 1]).append(handle)
        earliest[node], latest[node] = min(first[node], starts[0]), max(last[node], reach)
        private = [first[node] < starts[index] and ends[index] < left[node] for index in range(len(clusters))]
        if k == len(inputs) and len(clusters) > 1 and True in private:
            shared, own = [], []
            for index in range(len(clusters)):
                if private[index]:
                    own.append(new_head(nodes, heads, clusters[index]))
                else:
                    shared += clusters[index]
            inputs = (*shared, new_head(nodes, heads, own)) if shared else tuple(own)
            nodes[node] = (len(inputs), inputs)
        if False not in private:
            heads.append(node)
    return heads


cdef Py_ssize_t new_head(list nodes, list heads, list inputs) except -1:
    if len(inputs) == 1:
        return inputs[0]
    heads.append(len(nodes))
    nodes.append((len(inputs), tuple(inputs)))
    return 2 * (len(nodes) - 1)


def cut_out(list nodes, dict names, Py_ssize_t top, dict inner):
    """The leaves, gates and top under the handle `top`. `inner` has each finished module's index, and 1 if negated."""
    cdef list leaves = [], gates = [], stack = [top >> 1], local = []
    cdef dict literals = {0: 0}
    cdef Py_ssize_t handle, negated, slot
    while stack:
        node = stack.pop()
        if node in literals:
            continue
        if node in inner or not inputs_of(nodes, node):
            leaf, negated = inner.get(node) or (names[node], 0)
            leaves.append(leaf)
            literals[node] = 2 * len(leaves) | negated
        else:
            gates.append(node)
            literals[node] = None
            for handle in reversed(inputs_of(nodes, node)):
                stack.append(handle >> 1)
    gates.sort()
    for slot, node in enumerate(gates, len(leaves) + 1):
        literals[node] = 2 * slot
    for node in gates:
        inputs = [<Py_ssize_t> literals[handle >> 1] ^ (handle & 1) for handle in inputs_of(nodes, node)]
        local.append((nodes[node][0], tuple(inputs)))
    return leaves, local, literals[top >> 1] ^ (top & 1)


def value_at_rest(Py_ssize_t leaves, list gates, Py_ssize_t top):
    """1 if a module is true when all its leaves are false."""
    cdef list values = [0] * (1 + leaves)
    cdef Py_ssize_t k, literal
    for k, inputs in gates:
        for literal in inputs:
            k -= <Py_ssize_t> values[literal >> 1] ^ (literal & 1)
        values.append(1 if k <= 0 else 0)
    return values[top >> 1] ^ (top & 1)

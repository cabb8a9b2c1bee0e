"""Probability packets on their way down a tree of paths."""

from libc.stdint cimport int32_t, uint8_t

from iotbdd.network._graph cimport Graph

import numpy as np


def send(Graph graph not None, const int32_t[::1] element, const int32_t[::1] skip, const double[::1] failed,
         const double[::1] working, bint complete, double smallest, long long most_work):
    """The delivered, the lost and the undecided share, or None if they took more than `most_work`.

    The tree is in preorder: a place's alternative is `skip`, and it ends a path if that is the very next place.
    A packet lighter than `smallest` stays undecided. So does one that runs out of a tree that is not `complete`,
    unless the failures that it has seen do cut the mesh.
    """
    cdef int size = element.shape[0], place = 0, depth = 0, here
    cdef double mass = 1, delivered = 0, lost = 0, undecided = 0
    cdef long long until = graph.work + most_work
    if not failed.shape[0] == working.shape[0] == graph.elements or skip.shape[0] != size:
        raise ValueError("the tree does not fit the mesh")
    for place in range(size):
        if not (0 <= element[place] < graph.elements and place < skip[place] <= size):
            raise ValueError("the tree is malformed")
    cdef uint8_t[::1] known = np.zeros(graph.elements, dtype=np.uint8)
    cdef int32_t[::1] split_at = np.zeros(graph.elements, dtype=np.int32)
    cdef double[::1] mass_at = np.zeros(graph.elements)
    graph.down[:] = 0
    graph.work += 1000 + size
    place = 0
    with nogil:
        while graph.work < until:
            graph.work += 1
            if mass <= smallest:
                undecided += mass
            elif place == size:
                if complete or not graph.connected():
                    lost += mass
                else:
                    undecided += mass
            else:
                here = element[place]
                if not known[here]:
                    known[here], split_at[depth], mass_at[depth] = True, place, mass
                    depth += 1
                    mass *= working[here]
                    continue
                if graph.down[here]:
                    place = skip[place]
                    continue
                if skip[place] != place + 1:
                    place += 1
                    continue
                delivered += mass
            # This packet is done. Take up the failed share of the latest split that still has one.
            while depth and graph.down[element[split_at[depth - 1]]]:
                depth -= 1
                known[element[split_at[depth]]] = graph.down[element[split_at[depth]]] = False
            if not depth:
                break
            place = split_at[depth - 1]
            graph.down[element[place]] = True
            mass = mass_at[depth - 1] * failed[element[place]]
    return None if graph.work >= until else (delivered, lost, undecided)

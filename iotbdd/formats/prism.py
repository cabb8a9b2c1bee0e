"""A chain in PRISM's explicit format, so that another tool can check it."""

from __future__ import annotations

import os

import numpy as np

from iotbdd.core.arrays import Ints
from iotbdd.core.errors import LimitError
from iotbdd.core.limits import Budget, Limits
from iotbdd.formats.text import FilePath, check_writable, write_file
from iotbdd.markov.analysis import check_automaton
from iotbdd.markov.automaton import Automaton
from iotbdd.markov.numerics.chain import Chain
from iotbdd.markov.solution import Solution
from iotbdd.markov.space import StateSpace

_LINES_AT_ONCE = 100_000


def prism_paths(path: FilePath) -> list[str]:
    stem = os.fspath(path).removesuffix(".tra")
    return [f"{stem}.tra", f"{stem}.sta", f"{stem}.lab"]


def _transitions(chain: Chain, budget: Budget) -> bytes:
    from scipy.sparse import diags_array

    # PRISM wants a transition out of every state. A loop changes nothing in continuous time.
    matrix = (chain.outgoing.to_scipy() + diags_array((chain.exit_rates == 0).astype(float))).tocoo()
    matrix.sum_duplicates()
    parts = [f"{chain.size} {matrix.nnz}\n".encode()]
    for first in range(0, matrix.nnz, _LINES_AT_ONCE):
        budget.check_time("writing the chain")
        columns = (column[first : first + _LINES_AT_ONCE].tolist() for column in (matrix.row, matrix.col, matrix.data))
        parts.append("".join(map("{} {} {!r}\n".format, *columns)).encode())
    return b"".join(parts)


def _states(space: StateSpace, order: Ints) -> str:
    lines = (f"{number}:({','.join(map(str, state.tolist()))})\n" for number, state in enumerate(space.states[order]))
    return f"({','.join(space.model.state)})\n" + "".join(lines)


def _labels(space: StateSpace, order: Ints) -> str:
    labels = {
        "init": space.chain.initial > 0,
        "deadlock": space.chain.exit_rates == 0,
        "accident": space.accident,
        "pre_accident": space.hazards > 0,
    }
    flags = np.array(list(labels.values())).T[order]
    lines = [" ".join(f'{number}="{name}"' for number, name in enumerate(labels))]
    for state in np.flatnonzero(flags.any(axis=1)).tolist():
        lines.append(f"{state}: {' '.join(map(str, flags[state].nonzero()[0].tolist()))}")
    return "\n".join(lines) + "\n"


def export_prism(
    model: Automaton,
    path: FilePath,
    *,
    overwrite: bool = False,
    max_states: int | None = None,
    limits: Limits | None = None,
) -> None:
    """Write the chain in which accidents absorb as ``PATH.tra``, with its states in ``.sta`` and labels in ``.lab``.

    The labels are ``init``, ``deadlock``, ``accident`` and ``pre_accident``.

    Parameters
    ----------
    model
        A Markov model.
    path
        The name of the files, with or without a suffix.
    overwrite
        Whether to replace a file that exists.
    max_states, limits
        As for `analyze`.
    """
    paths = prism_paths(path)
    for target in paths:
        check_writable(target, overwrite)
    solution = Solution(check_automaton(model), None, max_states, Budget(limits))
    solution.refuse_fixed_deadline("PRISM's format")
    space = solution.space
    if np.count_nonzero(space.chain.initial) > 1:
        message = "instant events make the first state random, which PRISM's format cannot say. Give them a rate."
        raise model._locate(LimitError(message))
    order = np.lexsort(space.states.T[::-1]).astype(np.int32)  # PRISM numbers states by their variables' values
    chain = space.chain.renumbered(np.argsort(order))
    contents: list[str | bytes] = [_transitions(chain, solution.budget), _states(space, order), _labels(space, order)]
    for target, content in zip(paths, contents, strict=True):
        write_file(target, content, overwrite=overwrite)

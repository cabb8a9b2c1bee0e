"""The analysis of a static fault tree, at once or from one compilation.

What only some requests need is imported where it is used, since a small tree takes less time than its imports.
"""

from __future__ import annotations

import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from iotbdd.bdd.modular import ModularDiagram
from iotbdd.core import quantities
from iotbdd.core.arrays import Floats
from iotbdd.core.choice import Attempt
from iotbdd.core.errors import InputError, IotbddError, LimitError, quoted
from iotbdd.core.laws import Law, LawLike, probabilities
from iotbdd.core.limits import Budget, Limits
from iotbdd.core.options import option
from iotbdd.core.quantities import Times
from iotbdd.faulttree.circuit import Circuit
from iotbdd.faulttree.compiler import compile_circuit, compile_modules, modules_of
from iotbdd.faulttree.options import DiagramFacts, DiagramOptions, Order
from iotbdd.faulttree.results import TreeAnalysis
from iotbdd.faulttree.tree import FaultTree

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from iotbdd.bdd.diagram import Diagram

DEFAULT_MOST_LIKELY = 10

_CELLS_PER_BATCH = 2**22
_MANY_TIMES = 100  # from which a smaller diagram is worth a longer search
_WORK_PER_LAW = 50  # a law at one time costs about as much as this many nodes
_ROUGH_MEAN = 1e-6  # the relative error from which a mean unavailability is no longer called exact
_NO_CERTIFICATE = (
    "The SIL is only the low-demand band of IEC 61508 in which the mean lies. The band alone certifies nothing: "
    "the standard also sets demands on the architecture and on systematic faults."
)
_NO_MEAN = "The top may be likelier at other times. Its mean and its peak are not computed, because"


class _Request(NamedTuple):
    """What is asked beside the unreliability, checked before any work. `samples` is 0 for no uncertainty."""

    importance: bool
    mttf: bool
    cut_sets: bool
    most_likely: int
    samples: int
    latent: dict[str, int]
    seed: int | None
    executor: Executor | None

    @classmethod
    def checked(
        cls,
        tree: FaultTree,
        negated: frozenset[str],
        *,
        importance: bool = False,
        mttf: bool = False,
        cut_sets: bool = False,
        most_likely: int | None = None,
        uncertainty: bool = False,
        samples: int | None = None,
        latent: Mapping[str, int] | None = None,
        seed: int | None = None,
        executor: Executor | None = None,
    ) -> _Request:
        if mttf and (cause := _why_it_can_fall(tree, negated)):
            fix = f"Leave out {option('mttf')}."
            raise InputError(f"the mean time to failure needs a top that stays failed, but {cause}. {fix}")
        draws = 0
        if uncertainty or samples is not None:
            from iotbdd.faulttree.uncertainty import DEFAULT_SAMPLES

            draws = quantities.whole_number(DEFAULT_SAMPLES if samples is None else samples, "samples", least=2)
            if tree.uncertainty is None:
                fix = f"Give one as a distribution, or leave out {option('uncertainty')}."
                raise InputError(f"no rate in the tree is uncertain. {fix}")
        listed = quantities.whole_number(DEFAULT_MOST_LIKELY if most_likely is None else most_likely, "most_likely")
        intervals = {}
        if latent is not None:
            from iotbdd.faulttree.latent import check_intervals

            intervals = check_intervals(latent, tree.events)
        if seed is not None:
            from iotbdd.sampling.batches import check_seed

            seed = check_seed(seed)
        cut_sets = cut_sets or most_likely is not None
        return cls(importance, mttf, cut_sets, listed, draws, intervals, seed, executor)

    @property
    def is_plain(self) -> bool:
        return not (self.importance or self.mttf or self.cut_sets or self.samples or self.latent)


def _why_it_can_fall(tree: FaultTree, negated: frozenset[str]) -> str | None:
    """What may bring a failed top back, if anything."""
    for event in tree._events_under_top():
        law = tree._events[event]
        if not getattr(law, "_monotone", True):
            return f"{quoted(event)} is repaired, or its probability can fall"
        if event in negated and not law._is_constant:
            return f"{quoted(event)} is negated, so its failure can mend the top"
    return None


class _Built(NamedTuple):
    """How a tree was compiled. `whole` is its one diagram, if it was not split into modules."""

    options: DiagramOptions
    limits: Limits | None
    facts: DiagramFacts | None
    whole: Diagram | None


class CompiledTree:
    """A fault tree with its diagrams built. It can be pickled, shared between threads, and analysed with new laws.

    Make one with `iotbdd.compile`.
    """

    def __init__(
        self,
        tree: FaultTree,
        diagram: ModularDiagram,
        negated: frozenset[str],
        _built: _Built | None = None,
    ) -> None:
        self._tree, self._diagram, self._negated = tree, diagram, negated
        self._built = _built or _Built(DiagramOptions(), None, None, None)

    def __repr__(self) -> str:
        return f"<CompiledTree {self._tree.name or self._tree.top!r}: {len(self._diagram):,} nodes>"

    def analyze(
        self,
        times: Times | None = None,
        *,
        laws: Mapping[str, LawLike] | None = None,
        importance: bool = False,
        mttf: bool = False,
        cut_sets: bool = False,
        most_likely: int | None = None,
        uncertainty: bool = False,
        samples: int | None = None,
        latent: Mapping[str, int] | None = None,
        seed: int | None = None,
        executor: Executor | None = None,
        limits: Limits | None = None,
    ) -> TreeAnalysis:
        """Analyse the tree, without building its diagrams again.

        Parameters
        ----------
        times, importance, mttf, cut_sets, most_likely, uncertainty, samples, latent, seed, executor, limits
            As for `iotbdd.analyze`.
        laws
            Laws to use in place of those of the events that they name.

        Returns
        -------
        TreeAnalysis
        """
        tree = self._tree if laws is None else self._tree.with_laws(laws)
        request = _Request.checked(
            tree, self._negated, importance=importance, mttf=mttf, cut_sets=cut_sets, most_likely=most_likely,
            uncertainty=uncertainty, samples=samples, latent=latent, seed=seed, executor=executor,
        )  # fmt: skip
        return self._answer(tree, quantities.as_times(times, tree.time_unit), request, Budget(limits))

    def diagram(self) -> Diagram:
        """The diagram of the whole tree.

        Under the automatic order the analysis runs on a diagram for each module, so this call builds the whole one.

        Returns
        -------
        Diagram
        """
        built = self._built
        return built.whole or compile_circuit(self._tree._circuit(), built.options, budget=Budget(built.limits))[0]

    def _curve(self, laws: list[Law], times: Floats, budget: Budget) -> tuple[Floats, Floats]:
        size = max(8, _CELLS_PER_BATCH // (len(laws) + len(self._diagram) // 32 + 1))
        parts = []
        for first in range(0, len(times), size):
            if first:
                budget.check_time("evaluating the diagram")
            parts.append(self._diagram.probability(*probabilities(laws, times[first : first + size])))
        failed, working = np.concatenate(parts, axis=1)
        return failed, working

    def _over_time(self, result: TreeAnalysis, laws: list[Law], budget: Budget) -> TreeAnalysis:
        """The result of a top that may recover, with its mean and its peak."""
        from iotbdd.faulttree.unavailability import course_of, sil_of

        def chance(at: Floats) -> Floats:
            budget.check_time("integrating the unavailability")
            return self._curve(laws, at, budget)[0]

        try:
            course = course_of(chance, laws, float(result.times[-1]), len(self._diagram) + _WORK_PER_LAW * len(laws))
        except IotbddError as error:  # which must not cost the values at the times that were asked for
            return replace(result, _can_fall=True, notes=(*result.notes, f"{_NO_MEAN} {error.message}"))
        is_mended = any(
            getattr(law, "_is_mended", False) or (event in self._negated and not law._is_constant)
            for event, law in zip(self._diagram.variables, laws, strict=True)
        )
        if not (is_mended or course.falls):  # a lifetime that is spelt out, such as 1 − exp(−λt)
            return result
        is_exact = course.error <= _ROUGH_MEAN * course.mean
        doubt = () if is_exact else (f"The mean is known only to about {course.error:.2g}. The peak may be higher.",)
        return replace(
            result, mean_unavailability=course.mean, mean_unavailability_error=course.error,
            peak_unavailability=course.peak, sil=sil_of(course.mean + course.error), exact=is_exact,
            notes=(*result.notes, *doubt, _NO_CERTIFICATE), _can_fall=True, _course=course,
        )  # fmt: skip

    def _answer(self, tree: FaultTree, times: Floats, request: _Request, budget: Budget) -> TreeAnalysis:
        diagram, last = self._diagram, float(times[-1])
        laws = [tree._events[event] for event in diagram.variables]
        rounding = 4 * sys.float_info.epsilon * len(diagram.source)  # a path rounds a few times at each level
        unreliability = self._curve(laws, times, budget)[0]
        point = np.empty(0) if request.is_plain else np.array(probabilities(laws, last))[:, :, 0]
        found: dict[str, Any] = {}
        rough: tuple[str, ...] = ()
        if request.importance:
            from iotbdd.core.importance import importance_from

            forced, removed, birnbaum = diagram.importance(*point)
            found["importance"] = importance_from(
                diagram.variables, point[0], unreliability[-1], forced, removed,
                birnbaum=birnbaum, gain=birnbaum * point[0],
            )  # fmt: skip
        if request.mttf:
            from iotbdd.core.lifetime import caveats, mean_lifetime
            from iotbdd.core.tails import with_far_tails

            lasting = with_far_tails(laws)

            def survival(at: Floats) -> tuple[Floats, Floats]:
                budget.check_time("integrating the mean time to failure")
                working = self._curve(lasting, at, budget)[1]
                return working, rounding * working

            found["mttf"], found["mttf_error"] = mean_lifetime(survival, lasting)
            rough = caveats(found["mttf"], found["mttf_error"])
        if request.cut_sets:
            from iotbdd.bdd.cutsets import CutSets

            found["cut_sets"] = CutSets(diagram, point[0], not self._negated, budget)
            found["_most_likely"] = tuple(found["cut_sets"]._most_likely(request.most_likely, budget))
        if request.latent:
            from iotbdd.faulttree.latent import latent_risk

            found["latent"] = latent_risk(diagram, laws, request.latent, last, found.get("cut_sets"), budget)
        if request.samples and tree.uncertainty is not None:
            from iotbdd.faulttree.uncertainty import sample_uncertainty
            from iotbdd.sampling.batches import check_seed

            seed = check_seed(request.seed)
            found["uncertainty"] = sample_uncertainty(
                diagram, tree.uncertainty, point, last, request.samples, seed, request.executor, budget
            )
        notes: tuple[str, ...] = ()
        if request.cut_sets and self._negated:
            notes = ("The tree has negations: each cut set fails the top while all other events work, not always.",)
        result = TreeAnalysis(
            method="bdd", exact=not rough, times=times, unreliability=unreliability, error=rounding * unreliability,
            time_unit=tree.time_unit, name=tree.name or tree.top, notes=notes + rough,
            diagram=self._built.facts and dict(self._built.facts), **found,
        )  # fmt: skip
        return self._over_time(result, laws, budget) if _why_it_can_fall(tree, self._negated) else result


def _bounded(tree: FaultTree, circuit: Circuit, times: Floats, reason: str, budget: Budget) -> TreeAnalysis:
    from iotbdd.faulttree.bounds import bounds

    lower, upper = bounds(modules_of(circuit), tree.events, times, budget)
    if np.all(upper - lower > 0.99):
        raise LimitError(reason)
    can_fall = _why_it_can_fall(tree, circuit.negated_events()) is not None
    no_mean = (f"{_NO_MEAN} they need the exact diagram.",) if can_fall else ()
    return TreeAnalysis(
        method="bdd", exact=False, times=times, unreliability=(lower + upper) / 2, error=(upper - lower) / 2,
        lower=lower, upper=upper, time_unit=tree.time_unit, name=tree.name or tree.top,
        notes=(f"These are rigorous bounds and their midpoint, because {reason}", *no_mean), _can_fall=can_fall,
    )  # fmt: skip


def _options(tree: FaultTree, method: str, builder: str, order: Order, reorder: str) -> DiagramOptions:
    if method not in ("auto", "bdd"):
        raise InputError(f"a fault tree has no method {quoted(method)}. Use 'bdd', or leave the method out.")
    options = DiagramOptions.checked(builder, order, reorder, tree.events)
    return options if isinstance(options.order, str) else options.among(set(tree._events_under_top()))


def _compiled(
    tree: FaultTree, circuit: Circuit, options: DiagramOptions, limits: Limits | None, budget: Budget, compact: bool
) -> tuple[ModularDiagram, _Built]:
    """An order that the user sets is that of one whole diagram. Otherwise each module finds its own."""
    events, whole = tree._events_under_top(), None
    if options.order == "auto":
        diagram, facts = compile_modules(modules_of(circuit), events, options, budget, compact)
    else:
        whole, facts = compile_circuit(circuit, options, budget=budget)
        row_of = {event: row for row, event in enumerate(events)}
        source = np.array([*map(row_of.__getitem__, whole.variables), 0], dtype=np.int32)
        diagram = replace(whole._modular, variables=tuple(events), source=source)
    return diagram, _Built(options, limits, facts, whole)


def compile_tree(
    tree: FaultTree,
    *,
    method: str = "auto",
    builder: str = "auto",
    order: Order = "auto",
    reorder: str = "auto",
    limits: Limits | None = None,
) -> CompiledTree:
    """See `iotbdd.compile`."""
    tree._refuse_repair("a compiled tree", "Analyse the tree itself, or ask for its availability.")
    options = _options(tree, method, builder, order, reorder)
    circuit = tree._circuit()
    diagram, built = _compiled(tree, circuit, options, limits, Budget(limits), compact=True)
    return CompiledTree(tree, diagram, circuit.negated_events(), built)


def analyze_tree(
    tree: FaultTree,
    times: Times | None = None,
    *,
    method: str = "auto",
    builder: str = "auto",
    order: Order = "auto",
    reorder: str = "auto",
    limits: Limits | None = None,
    **asked: Any,
) -> TreeAnalysis:
    """See `iotbdd.analyze`. Past a limit, the unreliability alone is bounded, and anything else is an error.

    Examples
    --------
    >>> from iotbdd import Gate
    >>> pair = FaultTree({"both": Gate("and", ["a", "b"])}, {"a": {"probability": 0.5}, "b": {"probability": 0.25}})
    >>> result = analyze_tree(pair, cut_sets=True)
    >>> result.unreliability, result.cut_sets.most_likely(1)
    (array([0.125]), [CutSet(events=('a', 'b'), probability=0.125)])
    """
    options = _options(tree, method, builder, order, reorder)
    budget, at, circuit = Budget(limits), quantities.as_times(times, tree.time_unit), tree._circuit()
    negated = circuit.negated_events()
    request = _Request.checked(tree, negated, **asked)
    # Bounds come from our own kernel in orders of its own, so they cannot stand in for what a user asked for.
    can_bound = request.is_plain and options.builder == options.order == "auto"
    compact = not request.is_plain or len(at) > _MANY_TIMES
    try:
        with Attempt(budget, has_fallback=can_bound) as attempt:
            diagram, built = _compiled(tree, circuit, options, limits, attempt.budget, compact)
    except LimitError as error:
        if request.is_plain:
            raise
        raise LimitError(f"{error.message} Or ask for the unreliability alone, which can be bounded.") from None
    if attempt.refusal:
        return _bounded(tree, circuit, at, attempt.refusal, budget)
    return CompiledTree(tree, diagram, negated, built)._answer(tree, at, request, budget)

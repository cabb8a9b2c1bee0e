"""Writes a fault tree in the Open-PSA Model Exchange Format, in a form that SCRAM reads too."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from iotbdd.core import quantities
from iotbdd.core.errors import InputError, quoted, warn
from iotbdd.core.laws import Erlang, Exponential, Law, Probability, Weibull
from iotbdd.core.names import fresh
from iotbdd.core.walks import inputs_first
from iotbdd.faulttree.tree import FaultTree, Gate, inputs_of
from iotbdd.formats.openpsa.programs import NUMBER, TIME, Deviates, Formula, Step
from iotbdd.formats.portable import safe_names, without_repeats

# The format's names are XML names without dots, in which a hyphen stands between two other characters.
_UNSAFE = re.compile(r"^(?=\d)|[^A-Za-z0-9_À-ÖØ-öø-ÿ-]|^-|-$|-(?=-)", re.ASCII)
_NOT_XML = re.compile("[^ -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_SPELT = {"glm": "GLM", "weibull": "Weibull"}
_MOST_PHASES = 1000  # each phase is a term of the written sum
_NEGLIGIBLE = 1e-17  # a term this much smaller than the first is lost in rounding


def write_openpsa(tree: FaultTree) -> str:
    """The text of all that the top depends on. Times become hours. A law that the format lacks is refused."""
    tree._refuse_repair("Open-PSA, whose GLM gives only an unavailability,", "Write Galileo (.dft).")
    used = inputs_first([tree.top], inputs_of(tree.gates))
    laws = {name: law for name, law in tree.events.items() if name in used}
    gates = without_repeats({name: tree.gates[name] for name in reversed(used) if name in tree.gates}, laws)
    if tree.top in laws or not gates[tree.top].inputs:
        gates[fresh("top", used)] = Gate("or", (tree.top,))
    _split_parities(gates, laws)
    names = safe_names([*gates, *laws], _UNSAFE)
    tags = {name: "gate" if gate.inputs else "house-event" for name, gate in gates.items()}
    tags |= dict.fromkeys(laws, "basic-event")

    def defined(name: str, body: str) -> str:
        label = "" if names[name] == name else f"<label>{_escaped(name)}</label>"
        return f'    <define-{tags[name]} name="{names[name]}">{label}{body}</define-{tags[name]}>'

    title = _UNSAFE.sub("_", tree.name[:100]) or "FaultTree"
    lines = ['<?xml version="1.0" encoding="UTF-8"?>', "<opsa-mef>", f'  <define-fault-tree name="{title}">']
    for name, gate in gates.items():
        lines.append(
            defined(name, _formula(gate, [f'<{tags[child]} name="{names[child]}"/>' for child in gate.inputs]))
        )
    lines += ("  </define-fault-tree>", "  <model-data>")
    parameters: list[str] = []
    uncertain = {}
    if isinstance(tree.uncertainty, Deviates):
        wanted = {name: index for name, index in tree.uncertainty.events.items() if name in laws}
        texts = _expressions(tree.uncertainty.steps, wanted.values(), parameters)
        uncertain = {name: texts[index] for name, index in wanted.items()}
    elif tree.uncertainty is not None:
        warn("Open-PSA cannot hold these distributions of rates, so only the point values were written.")
    hours = quantities.HOURS_IN[tree.time_unit]
    lines += [defined(name, uncertain.get(name) or _law(name, law, hours, parameters)) for name, law in laws.items()]
    return "\n".join([*lines, *parameters, "  </model-data>", "</opsa-mef>", ""])


def _escaped(text: str) -> str:
    return _NOT_XML.sub(" ", text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def _split_parities(gates: dict[str, Gate], laws: Mapping[str, Law]) -> None:
    """SCRAM takes an xor of two inputs only."""
    for name, gate in list(gates.items()):
        if gate.kind == "xor" and len(gate.inputs) > 2:
            odd = gate.inputs[0]
            for count, child in enumerate(gate.inputs[1:-1], 2):
                gates[part := fresh(f"{name}_odd{count}", gates, laws)] = Gate("xor", (odd, child))
                odd = part
            gates[name] = Gate("xor", (odd, gate.inputs[-1]))


def _formula(gate: Gate, inputs: list[str]) -> str:
    if not inputs:
        return f'<constant value="{"true" if gate.kind == "and" else "false"}"/>'
    if len(inputs) == 1 and gate.kind != "not":
        return inputs[0]
    tag = {1: "or", len(inputs): "and"}.get(gate.k, gate.kind)
    return f"""<{tag}{f' min="{gate.k}"' if tag == "atleast" else ""}>{"".join(inputs)}</{tag}>"""


def _number(value: float) -> str:
    return f'<float value="{quantities.parse_number(value)!r}"/>'


def _law(name: str, law: Law, hours: float, parameters: list[str]) -> str:
    if isinstance(law, Probability):
        return _number(law.failed)
    if isinstance(law, Exponential) or (isinstance(law, Erlang) and law.phases == 1):
        return f"<exponential>{_number(law.rate / hours)}<{TIME}/></exponential>"
    if isinstance(law, Weibull):
        return f"<Weibull>{_number(law.scale * hours)}{_number(law.shape)}{_number(0.0)}<{TIME}/></Weibull>"
    if isinstance(law, Erlang):
        if law.phases > _MOST_PHASES:
            raise InputError(f"{quoted(name)} has over {_MOST_PHASES:,} phases, too many for Open-PSA. Write Galileo.")
        return _erlang(law.rate / hours, law.phases)
    if isinstance(law, Formula) and hours == 1:
        return _expressions(law.steps, [len(law.steps) - 1], parameters)[len(law.steps) - 1]
    raise InputError(
        f"Open-PSA cannot hold the {type(law).__name__} law of {quoted(name)}. "
        "Give it a constant rate, a probability, or a Weibull or Erlang law, or write Galileo (.dft)."
    )


def _erlang(rate: float, phases: int) -> str:
    """The chance that a Poisson count has reached `phases`. Its smaller tail is summed, which keeps the digits."""

    def work(factor: float) -> str:
        return f"<mul>{_number(factor * rate)}<{TIME}/></mul>"

    def term(count: int) -> str:
        if count == 0:
            return f"<exp>{work(-1)}</exp>"
        # The power is taken last, since a factorial or a power alone can overflow.
        root = f"<mul>{work(math.exp(-math.lgamma(count + 1) / count))}<exp>{work(-1 / count)}</exp></mul>"
        return f"<pow>{root}{_number(count)}</pow>"

    end, share = phases, 1.0
    while share > _NEGLIGIBLE:
        end += 1
        share *= phases / end
    early = f"<add>{''.join(map(term, range(phases, end)))}</add>"
    late = f"<sub>{_number(1)}{''.join(map(term, range(phases)))}</sub>"
    chance = f"<ite><lt>{work(1)}{_number(phases)}</lt>{early}{late}</ite>"
    # SCRAM bounds each term by itself, and refuses a probability whose bounds leave 0 to 1.
    return f"<min>{_number(1)}<max>{_number(0)}{chance}</max></min>"


def _expressions(steps: Sequence[Step], roots: Iterable[int], parameters: list[str]) -> list[str]:
    """Each step's text. Every operation but a root becomes a parameter, so that what was shared stays shared."""
    inner = {index for step in steps for index in step.arguments}
    inline = {index for index, uses in Counter(roots).items() if uses == 1} - inner
    texts: list[str] = []
    for index, step in enumerate(steps):
        parts = [texts[argument] for argument in step.arguments]
        if step.tag == "switch":
            parts = [*(f"<case>{a}{b}</case>" for a, b in zip(parts[:-1:2], parts[1::2], strict=True)), parts[-1]]
        elif step.tag == "histogram":
            parts = [parts[0], *(f"<bin>{a}{b}</bin>" for a, b in zip(parts[1::2], parts[2::2], strict=True))]
        tag = _SPELT.get(step.tag, step.tag)
        text = _number(step.number) if tag == NUMBER else f"<{tag}>{''.join(parts)}</{tag}>" if parts else f"<{tag}/>"
        if len(parts) == 1 and tag in ("add", "sub", "mul", "div", "min", "max", "mean"):
            text = parts[0]
        elif parts and index not in inline:
            parameters.append(f'    <define-parameter name="p{len(parameters) + 1}">{text}</define-parameter>')
            text = f'<parameter name="p{len(parameters)}"/>'
        texts.append(text)
    return texts

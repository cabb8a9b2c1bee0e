"""Small Open-PSA texts, and SCRAM's answer to them."""

import re
import shutil
import subprocess

import pytest

TIME = "<system-mission-time/>"

needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")


def op(tag, *arguments):
    """An element over numbers and ready-made XML."""
    parts = (item if isinstance(item, str) else f'<float value="{item!r}"/>' for item in arguments)
    return f"<{tag}>{''.join(parts)}</{tag}>"


def refs(names, tag="event"):
    return "".join(f'<{tag} name="{name}"/>' for name in names)


def define(kind, name, body, extra=""):
    body = body if isinstance(body, str) else f'<float value="{body!r}"/>'
    return f'<define-{kind} name="{name}"{extra}>{body}</define-{kind}>\n'


def model(*definitions):
    """Definition n, counted from 0, is on line n + 2."""
    return f'<opsa-mef><define-fault-tree name="T">\n{"".join(definitions)}</define-fault-tree></opsa-mef>\n'


def one_event(expression, *more):
    return model(define("gate", "top", refs("a")), define("basic-event", "a", expression), *more)


def group(kind, factors, members="abcd", total=0.1):
    listed = "".join(f'<factor level="{level}"><float value="{value}"/></factor>' for level, value in factors.items())
    body = op("members", refs(members, "basic-event")) + op("distribution", total) + op("factors", listed)
    return define("CCF-group", "G", body, f' model="{kind}"')


def scram(path, time=8760):
    command = ["scram", "--bdd", "--probability", "1", "--ccf", "1", "--mission-time", str(time), str(path)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=30)
    assert done.returncode == 0, done.stderr
    return float(re.search(r'<sum-of-products[^>]*probability="([^"]+)"', done.stdout)[1])

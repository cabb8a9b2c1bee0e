from pathlib import Path

import pytest

import iotbdd

EXAMPLES = Path(iotbdd.__file__).parent / "examples"
NAMES = ["guarded_pump", "majority", "maintenance", "behaviour"]


def close(value, rel=1e-9):
    return pytest.approx(value, rel=rel, abs=0)


def example(name):
    return iotbdd.load(EXAMPLES / f"{name}.yaml")

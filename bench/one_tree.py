"""``python -m bench.one_tree FILE OPTIONS`` prints, as JSON, a tree's result, its seconds without start-up, and MiB."""

import importlib
import json
import sys
import time
from pathlib import Path

import iotbdd
from bench.harness import peak_mib

SMALL_TREE = Path(iotbdd.__file__).parent / "examples" / "pump_station.xml"


def warm_up() -> None:
    """Make the imports, so that no timed run pays for them."""
    iotbdd.analyze(iotbdd.load(SMALL_TREE), cut_sets=True)
    importlib.import_module("iotbdd.bdd.streaming")


if __name__ == "__main__":
    options = json.loads(sys.argv[2])
    options["limits"] = iotbdd.Limits(**options.get("limits", {}))
    warm_up()
    start = time.perf_counter()
    result = iotbdd.analyze(iotbdd.load(sys.argv[1]), **options)
    seconds = time.perf_counter() - start
    print(json.dumps([result.to_dict(), seconds, peak_mib()]))

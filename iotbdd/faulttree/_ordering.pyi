from collections.abc import Sequence

from iotbdd.core.arrays import Ints
from iotbdd.faulttree.modules import Module

def placing_order(module: Module, interleaves: bool) -> list[int]: ...
def cut_widths(module: Module, order: Sequence[int]) -> Ints: ...

from iotbdd.faulttree.circuit import Circuit

def simplified(
    circuit: Circuit, merge: bool, factor: bool, group: bool
) -> tuple[list[tuple[int, tuple[int, ...]]], dict[int, str], int]: ...

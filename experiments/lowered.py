"""What a program that is lowered for CUDA asks of a GPU, counted in its StableHLO. It needs no GPU.

Operations are counted for each element, and belong to float64 if anything that they read or write does. Launches and
bytes are the fewest that any fusing leaves: a launch for each operation that ends a fusion, and the bytes of what is
looked up in, or added to, a larger array.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from jaxlib.mlir import ir

_MOVES_NO_NUMBER = {
    *("broadcast_in_dim", "concatenate", "constant", "iota", "pad", "reshape", "reverse", "slice", "transpose"),
    *("bitcast_convert", "custom_call", "dynamic_update_slice", "return", "sharding_constraint"),
}
_ENDS_A_FUSION = {"scatter", "reduce", "reduce_window", "sort", "dot_general", "dynamic_update_slice"}


def count(program: Any, *arguments: Any) -> Counter[str]:
    """`host_waits`, `launches`, and `operations` and `bytes` with `_float64`, `_float32` or `_integer`, of one call."""
    module = program.trace(*arguments).lower(lowering_platforms=("cuda",)).compiler_ir()
    functions = {op.attributes["sym_name"].value: op for op in module.body.operations if op.regions}
    counts: Counter[str] = Counter()

    def visit(region: ir.Region, times: int) -> None:
        for op in _operations(region):
            name = op.name.partition(".")[2]
            if name == "call":
                visit(functions[op.attributes["callee"].value].regions[0], times)
            elif name == "while":
                turns = _turns(op)
                counts["host_waits"] += times * (turns is None)  # at least: it waits at each of its turns
                counts["launches"] += times * (turns or 1)
                visit(op.regions[1], times * (turns or 1))
            elif name in ("case", "if"):
                counts["host_waits"] += times
                visit(op.regions[0], times)
            elif name == "manual_computation":
                visit(op.regions[0], times)
            else:
                counts["host_waits"] += times * (name == "custom_call" and "callback" in str(op))
                counts.update({key: times * value for key, value in _work(name, op).items()})

    visit(functions["main"].regions[0], 1)
    return counts


def float64_share(counts: Counter[str]) -> float:
    """Of the operations."""
    return counts["operations_float64"] / sum(value for key, value in counts.items() if key.startswith("operations"))


def _work(name: str, op: ir.Operation) -> dict[str, int]:
    work = {"launches": int(name in _ENDS_A_FUSION)}
    if name in _MOVES_NO_NUMBER:
        return work
    values = [*op.operands, *op.results]
    if name in ("gather", "dynamic_slice"):
        return {f"bytes_{_precision(op.results)}": min(_bytes(op.operands[0]), _bytes(op.results[0]))}
    if name == "scatter":
        table, _, updates = op.operands
        work[f"bytes_{_precision([updates])}"] = 2 * min(_bytes(table), _bytes(updates))
        elements = _size(updates)
    elif name == "dot_general":
        elements = 2 * round(math.sqrt(math.prod(map(_size, values))))
    else:
        elements = max(map(_size, values))
    return work | {f"operations_{_precision(values)}": elements}


def _turns(loop: ir.Operation) -> int | None:
    """None unless a counter runs from one constant to another."""
    test = list(_operations(loop.regions[0]))[-1].operands[0].owner
    if getattr(test, "name", None) != "stablehlo.compare" or not isinstance(test.operands[0].owner, ir.Block):
        return None
    start, end = _constant(loop.operands[ir.BlockArgument(test.operands[0]).arg_number]), _constant(test.operands[1])
    return None if start is None or end is None else end - start


def _constant(value: ir.Value) -> int | None:
    if getattr(value.owner, "name", None) != "stablehlo.constant":
        return None
    return int(ir.DenseIntElementsAttr(value.owner.attributes["value"])[0])


def _operations(region: ir.Region) -> Iterator[ir.Operation]:
    return (op.operation for block in region.blocks for op in block.operations)


def _size(value: ir.Value) -> int:
    return math.prod(value.type.shape)


def _bytes(value: ir.Value) -> int:
    return _size(value) * max(value.type.element_type.width // 8, 1)


def _precision(values: Any) -> str:
    kinds = {str(value.type.element_type) for value in values}
    return "float64" if "f64" in kinds else "float32" if "f32" in kinds else "integer"

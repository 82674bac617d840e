"""A graph's values with Python's operators, for a part that is mostly logic."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from prefall.models.graph import FLOAT, Graph


@dataclass(frozen=True, eq=False)
class Value:
    """[samples, columns]: numbers, or flags if it comes from a comparison."""

    graph: Graph
    name: str

    def op(self, kind: str, *others: Any, **attributes: Any) -> "Value":
        """Any other input that is no Value becomes a float32 constant, unless it is boolean."""
        inputs = [other.name if isinstance(other, Value) else _single(other) for other in others]
        return Value(self.graph, self.graph.op(kind, self.name, *inputs, **attributes))

    @cached_property
    def count(self) -> "Value":
        """Flags as ones and zeros."""
        return self.op("Cast", to=FLOAT)

    def choose(self, if_true: Any, if_false: Any) -> "Value":
        return self.op("Where", if_true, if_false)

    def before(self, columns: int) -> "Value":
        """Each sample's predecessor; zeros at switch-on."""
        graph = self.graph
        slot = graph.carry(1, columns)
        joined = graph.op("Concat", slot.old, self.name, axis=0)
        slot.new = graph.cut(joined, -1)
        return Value(graph, graph.cut(joined, 0, -1))

    def parts(self, widths: Sequence[int]) -> list["Value"]:
        names = self.graph.ops("Split", len(widths), self.name, list(widths), axis=1)
        return [Value(self.graph, name) for name in names]

    def __abs__(self) -> "Value":
        return self.op("Abs")

    def __add__(self, other: Any) -> "Value":
        return self.op("Add", other)

    def __sub__(self, other: Any) -> "Value":
        return self.op("Sub", other)

    def __rsub__(self, other: float) -> "Value":
        return Value(self.graph, self.graph.op("Sub", float(other), self.name))

    def __mul__(self, other: Any) -> "Value":
        return self.op("Mul", other)

    def __matmul__(self, other: Any) -> "Value":
        return self.op("MatMul", other)

    def __lt__(self, other: Any) -> "Value":
        return self.op("Less", other)

    def __gt__(self, other: Any) -> "Value":
        return self.op("Greater", other)

    def __and__(self, other: Any) -> "Value":
        return self.op("And", other)

    def __or__(self, other: Any) -> "Value":
        return self.op("Or", other)

    def __invert__(self) -> "Value":
        return self.op("Not")


def side_by_side(values: Sequence[Value]) -> Value:
    return values[0].op("Concat", *values[1:], axis=1)


def running(widths: int | Sequence[int], *sums: tuple[Value, float, Value]) -> list[Value]:
    """For each (keep, leak, add), y[n] = keep[n] leak y[n - 1] + add[n], from zero at switch-on.

    They share one loop. `widths` are their columns.
    """
    keeps, leaks, adds = zip(*sums, strict=True)
    columns = np.broadcast_to(widths, len(sums)).tolist()
    keep = side_by_side(keeps) * np.repeat(leaks, columns)
    graph = keep.graph

    def step(old: str, kept: str, added: str) -> tuple[str, str]:
        new = graph.op("Add", graph.op("Mul", old, kept), added)
        return new, graph.op("Identity", new)

    slot = graph.carry(sum(columns))
    body = graph.body(step, [slot.shape] * 3, [slot.shape] * 2)
    inputs = (slot.old, keep.name, side_by_side(adds).name)
    slot.new, y = graph.ops("Scan", 2, *inputs, body=body, num_scan_inputs=2)
    return Value(graph, y).parts(columns)


def _single(value: Any) -> np.ndarray:
    array = np.asarray(value)
    return array if array.dtype == bool else array.astype(np.float32)

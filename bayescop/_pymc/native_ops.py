"""Formulas of fixed shape as PyTensor Ops, which numba runs with no Python in between."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from bayescop._engine import reentrant
from bayescop._engine.graph import Array, Traced
from bayescop._pymc.tensor_ops import Tensor, no_second_derivatives
from bayescop._support.pymc_versions import with_pullback

Shape = tuple[int, ...]
"""The shape of a number or a vector."""

Formula = Callable[[Mapping[str, Traced]], Sequence[Array]]
"""A picklable function from named columns to a list of arrays."""

_WRONG_SIZE = "A parameter has the wrong number of entries."


class Native:
    """A formula as a function of named tensors.

    Parameters
    ----------
    shapes
        Of every column that the formula looks up.
    reads
        The names of those on which its outputs depend.
    outputs
        The outputs' shapes.
    """

    def __init__(
        self,
        formula: Formula,
        shapes: Mapping[str, Shape],
        reads: Iterable[str],
        outputs: Sequence[Shape],
    ) -> None:
        self._formula, self._shapes = formula, shapes
        self.reads, self.outputs = list(reads), list(outputs)
        self.inputs = [shapes[name] for name in self.reads]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "passes"}

    def __call__(self, *tensors: Tensor) -> list[Tensor]:
        """Apply the formula to a tensor for each name in `reads`."""
        return Forward(self).make_node(*tensors).outputs

    @cached_property
    def passes(self) -> reentrant.Reentrant:
        """The compiled passes, which each process links for itself."""
        return reentrant.Reentrant(self._trace, [int(np.prod(shape)) for shape in self.inputs])

    def _trace(self, *inputs: Traced) -> Sequence[Array]:
        columns = {name: Traced(int(np.prod(shape))) for name, shape in self._shapes.items()}
        return self._formula(columns | dict(zip(self.reads, inputs, strict=True)))


class _PassOp(Op):
    __props__ = ("native",)

    def __init__(self, native: Native) -> None:
        self.native = native

    def __str__(self) -> str:
        return f"bayescop.{type(self).__name__}"

    @abstractmethod
    def shapes(self) -> tuple[list[Shape], list[Shape]]:
        """Return the shapes of the inputs and of the outputs."""

    @abstractmethod
    def compiled(self) -> reentrant.Pass:
        """Return the pass that does the work."""

    def make_node(self, *inputs: Any) -> Apply:
        taken, returned = self.shapes()
        tensors = [as_doubles(each, shape) for each, shape in zip(inputs, taken, strict=True)]
        return Apply(self, tensors, [pt.tensor(dtype="float64", shape=each) for each in returned])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        results = [np.empty(shape) for shape in self.shapes()[1]]
        if self.compiled()(*(np.asarray(each, dtype=float) for each in inputs), *results):
            raise ValueError(_WRONG_SIZE)
        for output, result in zip(outputs, results, strict=True):
            output[0] = result


@with_pullback(no_second_derivatives)
class Backward(_PassOp):
    """From a formula's inputs and its outputs' cotangents to the inputs' gradients."""

    def shapes(self) -> tuple[list[Shape], list[Shape]]:
        return self.native.inputs + self.native.outputs, self.native.inputs

    def compiled(self) -> reentrant.Pass:
        return self.native.passes.backward


def _pullback(op: Forward, inputs: Sequence[Tensor], outputs: Any, cotangents: Any) -> list[Tensor]:
    filled = [
        np.zeros(shape) if isinstance(each.type, DisconnectedType) else each
        for each, shape in zip(cotangents, op.native.outputs, strict=True)
    ]
    return Backward(op.native).make_node(*inputs, *filled).outputs


@with_pullback(_pullback)
class Forward(_PassOp):
    """From a formula's inputs to its outputs."""

    def shapes(self) -> tuple[list[Shape], list[Shape]]:
        return self.native.inputs, self.native.outputs

    def compiled(self) -> reentrant.Pass:
        return self.native.passes.forward


def unlink(model: Any) -> None:
    """Free the passes of a PyMC model, of which no compiled function may ever run again.

    PyTensor's rewriters remember every Op for good. Freeing the passes' numbers also lets the
    next such model take the same ones, and so find its compiled code in the cache.
    """
    for variable in ancestors([model.logp(), *model.deterministics]):
        if variable.owner and isinstance(variable.owner.op, Forward):
            vars(variable.owner.op.native).pop("passes", None)


def as_doubles(value: Any, shape: Shape) -> Tensor:
    """Return a tensor of doubles whose type has this shape."""
    tensor = pt.cast(pt.as_tensor(value), "float64")
    return tensor if tensor.type.shape == shape else pt.specify_shape(tensor, shape)


@register_funcify_and_cache_key(_PassOp)
def _for_numba(op: _PassOp, node: Apply, **options: Any) -> tuple[Any, str]:
    """Write the call of a pass. It holds a number and some shapes, and so is safe to cache."""
    taken, returned = op.shapes()
    inputs, results = [f"x{i}" for i in range(len(taken))], [f"y{i}" for i in range(len(returned))]
    arrays = [x if shape else f"np.asarray({x})" for x, shape in zip(inputs, taken, strict=True)]
    lines = [
        f"def bayescop_pass({', '.join(inputs)}):",
        *(f"{y} = np.empty({shape})" for y, shape in zip(results, returned, strict=True)),
        f"if run_pass({op.compiled().number}, ({', '.join(arrays + results)},)):",
        f"    raise ValueError({_WRONG_SIZE!r})",
        f"return {', '.join(results)}",
    ]
    source, names = "\n    ".join(lines), {"np": np, "run_pass": reentrant.run_pass}
    exec(source, names)
    flags = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(**flags)(names["bayescop_pass"]), reentrant.cache_key(source)

"""Formulas as PyTensor Ops, and PyMC random variables built on them.

The Ops hold formulas, never addresses. A formula is linked on meeting its inputs' shapes, once
for each thread that runs it at the same time, so graphs can be pickled and shared.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable, _support_point
from pymc.distributions.shape_utils import rv_size_is_none
from pymc.logprob.abstract import _logprob
from pytensor.graph.basic import Apply, Constant
from pytensor.graph.op import Op
from pytensor.graph.traversal import graph_inputs
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify
from pytensor.tensor.random.utils import normalize_size_param

from bayescop._engine import ops
from bayescop._engine.graph import Array, Traced
from bayescop._engine.program import Program
from bayescop._support.process_state import ignoring
from bayescop._support.pymc_versions import random_uniform, with_pullback

Tensor = Any
Formula = Callable[..., Array]
"""A picklable function from traced arrays to one array."""

_KINDS_KEPT = 8


class Workspaces:
    """Lends objects that serve one thread at a time and cannot be pickled. A copy starts empty.

    Thread-local storage would not do: nutpie's threads lose theirs after every call.
    """

    def __init__(self) -> None:
        self._idle: dict[Hashable, list[Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Workspaces, ()

    @contextmanager
    def borrow(self, kind: Hashable, make: Callable[[], Any]) -> Iterator[Any]:
        """Yield an idle object of this kind, or else a new one."""
        if kind not in self._idle and len(self._idle) >= _KINDS_KEPT:
            self._idle.clear()
        idle = self._idle.setdefault(kind, [])
        try:
            borrowed = idle.pop()
        except IndexError:
            borrowed = make()
        yield borrowed
        idle.append(borrowed)


class Linked:
    """Runs a formula on NumPy matrices.

    With `varying`, it takes a cotangent after the inputs, and returns the gradients of those
    inputs whose numbers are listed.
    """

    def __init__(self, formula: Formula, varying: Sequence[int] = ()) -> None:
        self.formula, self.varying = formula, varying
        self._programs = Workspaces()

    def __call__(self, *arrays: np.ndarray) -> list[np.ndarray]:
        shapes = tuple(array.shape for array in arrays)
        with self._programs.borrow(shapes, partial(self._link, shapes)) as run:
            return run(arrays)

    def _link(self, shapes: Any) -> Callable[[Sequence[np.ndarray]], list[np.ndarray]]:
        inputs = [Traced(*shape) for shape in shapes]
        if not self.varying:
            return partial(_values, Program(inputs, [self.formula(*inputs)]))
        total = ops.total(self.formula(*inputs[:-1]) * inputs[-1])
        given = {i: value for i, value in enumerate(inputs) if i not in self.varying}
        arguments = [inputs[i] for i in self.varying]
        program = Program(arguments, [total], dict.fromkeys(given.values(), 0.0), gradient=True)
        return partial(_gradients, program, self.varying, given)


def _values(program: Program, arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    for argument, array in zip(program.arguments, arrays, strict=True):
        argument[...] = array
    return [program()[0].copy()]


def _gradients(
    program: Program, varying: Sequence[int], given: dict[int, Traced], arrays: Sequence[np.ndarray]
) -> list[np.ndarray]:
    for i, value in given.items():
        program.give(value, arrays[i])
    program(np.concatenate([arrays[i].ravel() for i in varying]))
    gradients, first = [], 0
    for i in varying:
        gradients.append(program.gradient[first : first + arrays[i].size].reshape(arrays[i].shape))
        first += arrays[i].size
    return [gradient.copy() for gradient in gradients]


class ByColumn:
    """Like `Linked`, for a formula with independent columns that must be given one at a time."""

    def __init__(self, formula: Formula, varying: Sequence[int] = ()) -> None:
        self.formula, self.varying = formula, varying
        self._one = Linked(formula, varying)

    def __call__(self, *arrays: np.ndarray) -> list[np.ndarray]:
        count = max(array.shape[1] for array in arrays)
        wide = [np.broadcast_to(array, (len(array), count)).T[..., None] for array in arrays]
        columns = [self._one(*column) for column in zip(*wide, strict=True)]
        results = [np.hstack(each) for each in zip(*columns, strict=True)]
        for position, i in enumerate(self.varying):
            if arrays[i].shape[1] == 1:
                results[position] = results[position].sum(axis=1, keepdims=True)
        return results


def no_second_derivatives(*_: Any) -> Any:
    """Stand in for the gradient of an Op that is a gradient itself."""
    raise NotImplementedError(
        "bayescop's likelihoods and priors have first derivatives only, so there is no Hessian. "
        "Sample them, or take finite differences of the gradient."
    )


@with_pullback(no_second_derivatives)
class Call(Op):
    """Calls a picklable function from matrices to a list of `count` matrices."""

    __props__ = ("function", "count")

    def __init__(self, function: Any, count: int = 1) -> None:
        self.function, self.count = function, count

    def __str__(self) -> str:
        return f"bayescop.{type(self).__name__}"

    def __call__(self, *inputs: Any, **options: Any) -> Tensor:
        return super().__call__(*inputs, **options)

    def make_node(self, *inputs: Any) -> Apply:
        matrices = [pt.cast(pt.as_tensor(each, ndim=2), "float64") for each in inputs]
        return Apply(self, matrices, [pt.dmatrix() for _ in range(self.count)])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        for output, result in zip(outputs, self.function(*inputs), strict=True):
            output[0] = result


def _pullback(op: Call, inputs: Sequence[Tensor], outputs: Any, cotangents: Any) -> list[Tensor]:
    # Data needs no gradient, and leaving it out saves part of the work.
    varying = [i for i, each in enumerate(inputs) if not _is_constant(each)]
    gradients = [each.zeros_like() for each in inputs]
    if varying:
        backwards = Call(type(op.function)(op.function.formula, varying), len(varying))
        for i, found in zip(
            varying, backwards.make_node(*inputs, *cotangents).outputs, strict=True
        ):
            gradients[i] = pt.specify_shape(found, inputs[i].type.shape).reshape(inputs[i].shape)
    return gradients


def _is_constant(tensor: Tensor) -> bool:
    return all(isinstance(source, Constant) for source in graph_inputs([tensor]))


@with_pullback(_pullback)
class Differentiable(Call):
    """Calls a `Linked` or `ByColumn` formula, whose gradient is its program run backwards."""


@numba_funcify.register(Call)
def _call_from_numba(op: Call, node: Apply, **options: Any) -> Any:
    # Python only hands arrays to a program, which is compiled already and releases the GIL, so
    # PyTensor's warning that object mode is slow does not apply.
    with ignoring(UserWarning):
        return generate_fallback_impl(op, node=node)


class Source(ABC):
    """What a random variable needs of its distribution. It must be picklable.

    `parameter_ndims` and `event_shape` give the axes that belong to one observation.
    """

    name: str
    parameter_ndims: Sequence[int]
    event_shape: tuple[int, ...]

    @abstractmethod
    def logp(self, value: Tensor, *parameters: Tensor) -> Tensor:
        """Return each observation's log-density."""

    @abstractmethod
    def draws(self, seed: Tensor, batch: Sequence[Tensor], *parameters: Tensor) -> Tensor:
        """Return a draw for each observation in a batch of this shape, with observations first."""

    @abstractmethod
    def typical(self, *parameters: Tensor) -> Tensor:
        """Return a value at which sampling can start."""

    def variable(self, *parameters: Any, size: Any = None, rng: Any = None) -> Tensor:
        """Return a random variable that belongs to no model yet."""
        given, size = [pt.as_tensor(each) for each in parameters], normalize_size_param(size)
        inner = [each.type() for each in given]
        if rv_size_is_none(size):
            ndims = zip(inner, self.parameter_ndims, strict=True)
            shapes = [tuple(each.shape)[: each.ndim - ndim] for each, ndim in ndims]
            batch = pt.broadcast_shape((), *shapes, arrays_are_shapes=True)
        else:
            batch = tuple(size)
        rng, next_rng, uniform = random_uniform(rng)
        draws = self.draws(pt.floor(uniform * 2.0**53), batch, *inner)
        outputs = [next_rng, draws.reshape((*batch, *self.event_shape))]
        op = SourceRV(self, inputs=[rng, size, *inner], outputs=outputs)
        return op(rng, size, *given)


class SourceRV(SymbolicRandomVariable):
    """A random variable whose log-density and draws come from a `Source`."""

    def __init__(self, source: Source, **graph: Any) -> None:
        self.source, self.name = source, source.name
        self._print_name = source.name, rf"\operatorname{{{source.name}}}"
        inputs = [f"(k{i})" if ndim else "()" for i, ndim in enumerate(source.parameter_ndims)]
        event = "(d)" if source.event_shape else "()"
        signature = f"{','.join(['[rng]', '[size]', *inputs])}->[rng],{event}"
        super().__init__(extended_signature=signature, **graph)

    def rv_op(self, *parameters: Any, size: Any = None, rng: Any = None) -> Tensor:
        return self.source.variable(*parameters, size=size, rng=rng)


@_logprob.register(SourceRV)
def _source_logp(op: SourceRV, values: Any, rng: Any, size: Any, *given: Any, **_: Any) -> Tensor:
    return op.source.logp(values[0], *given)


@_support_point.register(SourceRV)
def _source_support_point(op: SourceRV, rv: Tensor, rng: Any, size: Any, *given: Any) -> Tensor:
    return pt.full(rv.shape, op.source.typical(*given), dtype="float64")

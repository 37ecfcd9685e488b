"""A compiled likelihood as a PyTensor operation, which PyMC models can use and differentiate."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import grad_undefined
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_funcify, numba_njit
from pytensor.tensor import TensorVariable


def observe(function: Callable[..., Any], parameters: TensorVariable) -> None:
    """Adds `kernel.product` or `kernel.average` to the current model, with `law` and `table` as its data."""
    law, table = pm.Data("law", np.array(0.0)), pm.Data("table", np.ones((1, 7)))
    pm.Potential("likelihood", _Likelihood(function)(law, parameters, table)[0])


class _Likelihood(Op):
    """Its outputs are the log-likelihood and its gradient."""

    __props__ = ("function",)

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function

    def make_node(self, law: TensorVariable, parameters: TensorVariable, table: TensorVariable) -> Apply:
        return Apply(self, [law, parameters, table], [pt.dscalar(), parameters.type()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        value, gradient = self.function(int(inputs[0]), *inputs[1:])
        outputs[0][0] = np.asarray(value)
        outputs[1][0] = gradient

    def pullback(self, inputs: list[Any], outputs: list[Any], gradients: list[Any]) -> list[Any]:
        law, _, table = inputs
        return [grad_undefined(self, 0, law), outputs[1] * gradients[0], grad_undefined(self, 2, table)]

    L_op = pullback  # its name before PyTensor 3


@numba_funcify.register(_Likelihood)
def _compile(op: _Likelihood, **_: Any) -> Any:
    function = op.function

    @numba_njit
    def likelihood(law: Any, parameters: Any, table: Any) -> Any:
        value, gradient = function(int(law.item()), parameters, table)
        return np.asarray(value), gradient

    return likelihood

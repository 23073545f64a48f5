"""A fitted NNQFRegressor as ONNX nodes, through skl2onnx."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.errors import InputError
from trainer.estimator import NNQFRegressor
from trainer.formulas.model_file import OPSETS
from trainer.formulas.tensor import Tensor


@dataclass(frozen=True)
class Converted:
    regressor: NNQFRegressor

    def predict(self, inputs: Floats | Tensor) -> Any:
        """Shares of capacity, shape (rows, 99), from scaled inputs of shape (rows, 4)."""
        if isinstance(inputs, Tensor):
            return self._nodes(inputs)
        return self.regressor.predict_quantiles(inputs)

    def _nodes(self, inputs: Tensor) -> Any:
        from skl2onnx import convert_sklearn
        from skl2onnx.common.data_types import FloatTensorType

        estimators = self.regressor.estimators_
        width = len(LEVELS) // len(estimators)
        outputs: list[Any] = []
        for estimator in estimators:
            try:
                model = convert_sklearn(
                    estimator,
                    "regressor",
                    [("inputs", FloatTensorType([None, self.regressor.n_features_in_]))],
                    target_opset=OPSETS,
                )
            except Exception as error:  # its converters raise many kinds
                raise InputError(
                    f"skl2onnx cannot convert {type(estimator).__name__} ({str(error)[:200]}); "
                    "register a converter, or choose another regressor"
                ) from error
            output = replace(inputs, name=inputs.graph.include(model, inputs.name))
            outputs.append(output.reshape(-1, width))  # skl2onnx flattens several into one column
        return np.hstack(outputs)

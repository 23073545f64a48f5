"""A fitted NNQFRegressor as ONNX nodes, through skl2onnx."""

from dataclasses import dataclass

from edge_runtime.core.array_types import Floats
from edge_runtime.core.quantiles import LEVELS
from edge_runtime.errors import InputError
from trainer.estimator import NNQFRegressor
from trainer.formulas.graph import OPSETS, Graph


@dataclass(frozen=True)
class Converted:
    regressor: NNQFRegressor

    def predict(self, inputs: Floats) -> Floats:
        """Shares of capacity, shape (rows, 99), from scaled inputs of shape (rows, 4)."""
        return self.regressor.predict_quantiles(inputs)

    def add_to(self, graph: Graph, inputs: str) -> str:
        from skl2onnx import convert_sklearn
        from skl2onnx.common.data_types import FloatTensorType

        estimators = self.regressor.estimators_
        width = len(LEVELS) // len(estimators)
        outputs = []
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
            # skl2onnx flattens several outputs into one column.
            outputs.append(graph.reshape(graph.include(model, inputs), -1, width))
        return graph.op("Concat", *outputs, axis=1)

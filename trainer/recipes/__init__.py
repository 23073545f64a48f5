"""The models. Each one predicts in NumPy and writes the same computation as ONNX."""

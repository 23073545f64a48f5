"""Formulas that give both numbers and an ONNX graph."""

"""The models. Each `predict` gives the numbers and, through formulas/, the graph."""

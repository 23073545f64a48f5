"""Weather on a grid."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge_runtime.core.array_types import Floats
from edge_runtime.core.grid import Grid


@dataclass(frozen=True)
class Weather:
    """One value per interval and variable, in the glossary's units. NaN is missing."""

    grid: Grid
    variables: dict[str, Floats]
    issued_at: int | None = None
    source: str | None = None
    """The provider, and after a slash its weather model, where they are known."""
    set_aside: tuple[tuple[int, str], ...] = ()
    """The solar days whose irradiance was impossible and has been replaced, and why."""
    absent_models: tuple[str, ...] = ()
    """Of the source's weather models, those that gave nothing,"""
    incomplete_models: tuple[str, ...] = ()
    """and those that dropped out for some time or variable."""

    def rows(self, first: int, stop: int) -> "Weather":
        if (first, stop) == (0, self.grid.size):
            return self
        variables = {name: values[first:stop] for name, values in self.variables.items()}
        return replace(self, grid=self.grid.rows(first, stop), variables=variables)

    def with_variables(self, added: dict[str, Floats]) -> "Weather":
        """Quicker than `replace`, and on the way to every forecast."""
        return Weather(
            self.grid,
            self.variables | added,
            self.issued_at,
            self.source,
            self.set_aside,
            self.absent_models,
            self.incomplete_models,
        )

    def between(self, start: float, end: float) -> "Weather":
        return self.rows(self.grid.row(start), self.grid.row(max(start, end)))

    def get(self, name: str) -> Floats:
        """A variable in its default unit, shape (intervals,); all NaN if it is absent."""
        values = self.variables.get(name)
        return np.full(self.grid.size, np.nan) if values is None else values


def overlay(layers: Sequence[Weather]) -> Weather:
    """Join series that are in phase. Where several have a value, the last one counts."""
    start = min(layer.grid.start for layer in layers)
    end = max(layer.grid.end for layer in layers)
    grid = replace(layers[-1].grid, start=start, size=(end - start) // layers[-1].grid.step)
    variables: dict[str, Floats] = {}
    for layer in layers:
        rows = slice(grid.row(layer.grid.start), grid.row(layer.grid.end))
        for name, values in layer.variables.items():
            if name not in variables:
                variables[name] = np.full(grid.size, np.nan)
            np.copyto(variables[name][rows], values, where=values == values)
    return Weather(grid, variables, layers[-1].issued_at)

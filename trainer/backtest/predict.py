"""`edge-train predict`: a model file run on a site's archived weather."""

from collections.abc import Iterator
from pathlib import Path

import msgspec
import numpy as np

from edge_runtime.core.times import format_time
from edge_runtime.core.weather.irradiance import NO_GHI
from edge_runtime.core.weather.stamped import check_place
from edge_runtime.errors import InputError, blame
from edge_runtime.model import load_model
from trainer.data.csv_output import write_intervals
from trainer.reading.weather import read_weather
from trainer.site_file import load_site
from trainer.training.hindcast import predict


def write_predictions(
    model_file: Path, site_file: Path, start: int | None, end: int | None, output: Path
) -> Iterator[str]:
    """Yields what the user should know."""
    model = load_model(model_file)
    site = load_site(site_file)
    if start is not None and end is not None and start >= end:
        raise InputError("--from is not before --to; swap them")
    with blame(site_file):
        check_place(site.place, model.card.place)
        # The model's own place and step, as on the device.
        own = {"step_minutes": model.card.step_minutes, **model.card.place._asdict()}
        weather = read_weather(msgspec.structs.replace(site, **own), site_file.parent, [])
        if "ghi" not in weather.variables:
            raise InputError(NO_GHI)
        whole = weather.grid
        start, end = whole.start if start is None else start, whole.end if end is None else end
        grid, power_kw, flags = predict(model, weather, start, end)
        known = ~np.isnan(power_kw[:, 0])
        if not known.any():
            raise InputError(
                f"no usable weather in that span (the files run from {format_time(whole.start)} "
                f"to {format_time(whole.end)}); correct --from and --to, or run edge-train check"
            )
    columns = {f"q{level:02}": values for level, values in enumerate(power_kw[known].T, 1)}
    write_intervals(output, grid.starts[known], columns)
    if (absent := (end - start) // grid.step - known.sum()) > 0:
        yield f"warning: {absent} intervals have no usable weather, and no row"
    if flags:
        yield f"warning: some weather had to be estimated ({', '.join(flags)})"
    yield f"wrote {output}: {known.sum()} intervals"

from contextlib import ExitStack

import pytest

from tests.support.portfolio import Portfolio
from tests.support.weather import JUNE, edited_model


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:

        def begin(names=("roof", "barn"), cards=None, **settings):
            models = {n: edited_model(site=n, **(cards or {}).get(n, {})) for n in names}
            device = stack.enter_context(Portfolio(tmp_path, JUNE, models))
            device.configure(**settings)
            device.start()
            return device

        yield begin

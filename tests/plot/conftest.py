import pytest

from labelled_demog.plot.panels import detached


@pytest.fixture(autouse=True)
def _no_windows():
    with detached():
        yield

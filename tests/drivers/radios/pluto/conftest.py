import pytest

from tests.drivers.radios.pluto.bench import CHANNELS, Bench


@pytest.fixture
def bench():
    with Bench() as bench:
        yield bench


@pytest.fixture(params=CHANNELS)
def any_bench(request):
    with Bench(request.param) as bench:
        yield bench

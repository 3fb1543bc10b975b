import pytest


@pytest.fixture
def bench(tmp_path):
    from .bench import Bench

    return Bench(tmp_path)

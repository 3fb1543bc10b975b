import pytest

from hocbf_fmu.recordings import read_trace


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        path = tmp_path / "trace.csv"
        path.write_bytes(text.encode(encoding))
        return read_trace(path, **options)

    return read

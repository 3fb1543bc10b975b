import pytest

from hocbf_fmu import validate

from .rigs import write


@pytest.fixture
def check(tmp_path):
    """Validates a model against these columns."""

    def check(model, columns, form="%.12g", **options):
        return validate(model, log=write(tmp_path / "rig.csv", columns, form), **options)

    return check

import pytest

from hocbf_fmu import validate

from .rigs import write


@pytest.fixture
def diagnose(tmp_path):
    """Validates a model against these columns."""

    def diagnose(model, columns, form="%.12g", **options):
        return validate(model, log=write(tmp_path / "rig.csv", columns, form), **options)

    return diagnose


@pytest.fixture
def check(diagnose, monkeypatch):
    """The same without the search for a cause, which takes most of the time."""
    monkeypatch.setattr("hocbf_fmu.modelling.validate.finding.find_suspects", lambda *_: [])
    return diagnose

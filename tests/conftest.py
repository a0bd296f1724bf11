import pytest
from programs import Sweeper


@pytest.fixture
def sweeper(tmp_path):
    sweeper = Sweeper(tmp_path)
    yield sweeper
    sweeper.end_all()

import pytest

from tests.faults.deployment import Deployment


@pytest.fixture
def deployment(broker, name, tmp_path):
    with Deployment(broker, name, tmp_path) as running:
        running.start_monitor()
        yield running

import pytest

from tests.faults.cluster import Cluster


@pytest.fixture
def cluster(broker, name, tmp_path):
    with Cluster(broker, name, tmp_path) as running:
        running.start_monitor()
        yield running

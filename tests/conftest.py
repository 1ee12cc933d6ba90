import uuid

import pytest
from hypothesis import HealthCheck, settings

from tests.live.kafka.broker import Broker
from tests.tools import require

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def make_broker():
    """For tests that harm their broker or need one with other settings."""
    require("java")
    require("mvn")
    return Broker


@pytest.fixture(scope="session")
def broker(make_broker):
    with make_broker() as running:
        yield running


@pytest.fixture
def name():
    """A deployment name that no other test uses."""
    return f"test-{uuid.uuid4().hex[:10]}"

"""A release may add to what users rely on, and neither removes nor changes any of it."""

import pytest

from tests.released import surface
from tests.released.stored import FIXTURES


def lost(name, facts):
    return sorted(set((FIXTURES / f"{name}.txt").read_text().splitlines()).difference(facts))


@pytest.mark.parametrize("part", [surface.flags, surface.settings, surface.python])
def test_what_was_released_can_be_asked_for_as_before(part):
    assert lost(part.__name__, part()) == []


def test_the_commands_answer_with_the_released_fields(tmp_path):
    assert lost("answers", surface.answers(tmp_path)) == []


def test_the_routes_answer_with_the_released_fields_and_metrics():
    assert lost("routes", surface.routes()) == []

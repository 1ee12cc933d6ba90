"""Outside programs that tests need."""

import os
import shutil

import pytest


def require(program):
    """Its path. Without it the test is skipped with a plain reason, except in CI, where it fails."""
    path = shutil.which(program)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path

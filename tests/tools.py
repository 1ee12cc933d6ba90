"""What tests need beyond Python."""

import os
import shutil

import pytest


def not_quick(need):
    """Ends the test under `make quick`. All that starts a server or calls an outside program comes here."""
    if os.environ.get("QUICK"):
        pytest.skip(f"it needs {need}")


def require(program):
    """Its path. Without it the test is skipped with a plain reason, except in CI, where it fails."""
    not_quick(program)
    path = shutil.which(program)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return path

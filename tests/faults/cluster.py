from tests.faults.deployment import owned, restoring

__all__ = ["owned", "restoring"]

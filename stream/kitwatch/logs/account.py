"""What became of the input."""

from dataclasses import dataclass, field
from typing import Any

from kitwatch.kits.rejects import Reject


@dataclass
class Account:
    read: int = 0
    rejects: list[Reject] = field(default_factory=list)

    def fields(self) -> dict[str, Any]:
        rejected = len(self.rejects)
        return {
            "files": [],
            "rows": {"read": self.read, "used": self.read - rejected, "rejected": rejected},
            "rejected_by_reason": [],
            "arrivals_before_order": 0,
            "single_item_kits": 0,
            "tied_kits": 0,
            "open_kits": 0,
            "warnings": [],
        }

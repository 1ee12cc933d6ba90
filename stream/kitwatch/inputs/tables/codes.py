"""The categories of names, as `Table` asks for them."""

from typing import NamedTuple

import polars as pl

from kitwatch.inputs.events import NAMES


class Codebook(NamedTuple):
    kind: pl.Categorical

    def name(self, code: int) -> str:
        return str(self.kind.categories[code])


class Codebooks:
    kits = Codebook(NAMES["kit"])

    def by_role(self) -> dict[str, Codebook]:
        return {role: Codebook(kind) for role, kind in NAMES.items()}

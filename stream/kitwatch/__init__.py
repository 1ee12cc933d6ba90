"""kitwatch finds the items that hold up an assembly line's kits.

In a notebook: `log = kitwatch.read("export.csv")`, then `log.report()` or `log.recommend(100_000)`.
"""

from typing import TYPE_CHECKING

from kitwatch.errors import KitwatchError

__all__ = ["KitwatchError", "Log", "read"]

if TYPE_CHECKING:
    from kitwatch.notebook import Log, read
else:
    # Every command imports this package, and NumPy and Polars would slow the quickest of them.
    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'kitwatch' has no attribute {name!r}")
        from kitwatch import notebook

        return getattr(notebook, name)

    def __dir__():
        return __all__

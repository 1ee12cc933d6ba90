"""`json` works out the answers from a plant; `terminal`, `metrics` and `page` only show them."""

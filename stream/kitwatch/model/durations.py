"""Lengths of time as people say them."""


def spoken(seconds: float) -> str:
    """Such as `45 s`, `12 min`, `6.5 h` or `3.2 days`."""
    size = abs(seconds)
    if size < 120:
        return f"{seconds:.3g} s"
    if size < 2 * 3600:
        return f"{seconds / 60:.0f} min"
    if size < 48 * 3600:
        return f"{seconds / 3600:.1f} h"
    return f"{seconds / 86400:,.{1 if size < 100 * 86400 else 0}f} days"

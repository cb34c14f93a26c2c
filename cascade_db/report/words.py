"""Numbers as a reader wants to see them."""

UNKNOWN = "not known"


def figure(value: float | None) -> str:
    """Write about three significant digits, or the whole number from 100 up."""
    if value is None:
        return UNKNOWN
    if abs(value) >= 99.95:
        return f"{value:,.0f}"
    return f"{value:.1e}".replace("e-0", "e-") if 0 < abs(value) < 1e-4 else f"{value:.3g}"


def whole(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:,.0f}"


def percent(share: float | None) -> str:
    """Write a fraction as a percentage that reads 0% or 100% only when it is."""
    if share is None:
        return UNKNOWN
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1 - 1e-9:
        return "over 99.9%"
    return f"{share:.1%}" if 0 < abs(share) < 0.1 or 0.99 < share < 1 - 1e-9 else f"{share:.0%}"


def span(low: str, high: str) -> str:
    """Join two written bounds, once if they read the same."""
    if low == high:
        return low
    return f"at least {low}" if high == UNKNOWN else f"{low} to {high}"

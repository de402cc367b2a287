"""How long a leap may be. The models estimate their cost from this, so it imports no numba."""

#: The frame is tabulated for every step of a leap, and splitting takes tiny steps near the edge.
LONGEST_LEAP = 2**17


def leap_width(N: int, u: float, L: float, sigma: float) -> float:
    """The time of a leap: as long as exactness and precision allow."""
    # At 0.016, a trader who has just requoted cannot reach the edge of the book within the leap.
    # The tail of a crowded book changes faster than that, and is sampled once a leap.
    width = min(0.016, max(0.003, 0.28 / N)) * L**2 / (4 * sigma**2)
    return 0.05 / u**2 if u**2 * width > 0.05 else width

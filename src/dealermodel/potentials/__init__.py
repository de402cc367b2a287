"""A point's potential: how it is typed, tabulated and checked, and what follows from its shape."""

from .shapes import Potential, PowerLaw, Tabulated

__all__ = ["Potential", "PowerLaw", "Tabulated"]

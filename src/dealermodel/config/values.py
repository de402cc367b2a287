"""Another name for `dealermodel.values`."""

from ..values import *  # noqa: F403

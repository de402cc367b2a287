"""``python -m dealermodel``."""

from .cli import main

main()

"""The title of each kind of figure, in the order of the report. A picture holds its own caption."""

from contextlib import suppress
from pathlib import Path

CAPTIONS = {
    "profiles": "The order book against the number of traders.",
    "turnover": "The number of traders with the widest tail.",
    "potential": "The order book in a potential.",
    "price_law": "The price that makes the tail.",
    "counts": "How regular the transactions are.",
    "large_N": "The tail for many traders.",
    "intervals": "The time between transactions.",
    "market": "The market.",
    "prices": "How the price moves.",
    "order_book": "The order book of traders with their own spreads.",
    "trend": "Price changes and trends.",
    "transient": "The order book as it relaxes.",
    "reduced_equation": "The reduced kinetic equation.",
    "full_equation": "The full kinetic equation.",
    "lattice": "The lattice model.",
    "coloured_noise": "Coloured noise.",
    "time_step": "The bias of the time step.",
    "against": "The estimates along one key.",
    "map": "The estimates over two keys.",
}


def kind_of(name: str) -> str:
    """A figure's kind: its name without the value of u or N that it was drawn for."""
    return name.split("-")[0]


def caption_in(picture: Path) -> str:
    """Empty if the file has none."""
    from PIL import Image

    with suppress(OSError), Image.open(picture) as image:
        return str(image.info.get("Description", ""))
    return ""


class Caption:
    """For a rule's `params`, which are set before the picture exists. It is read when shown."""

    def __init__(self, picture: str) -> None:
        self.picture = Path(picture)

    def __repr__(self) -> str:
        return f"the caption of {self.picture.name}"

    def __str__(self) -> str:
        return f"{CAPTIONS[kind_of(self.picture.stem)]} {caption_in(self.picture)}"

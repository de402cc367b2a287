"""Write to a terminal whose encoding, such as Latin-1, lacks some of our characters."""

import codecs
import io
import sys
import unicodedata

_PLAIN = dict(zip("“”−–≈→⟨⟩≥≤", ['"', '"', "-", "-", "~", "->", "<", ">", ">=", "<="], strict=True))


def spell_out_what_it_lacks() -> None:
    """For our own commands. A library must not change the streams of a user's program."""
    codecs.register_error("dealermodel", _spelled_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            stream.reconfigure(errors="dealermodel")


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    similar = unicodedata.normalize("NFKD", character).encode("ascii", "ignore").decode()
    name = unicodedata.name(character, "?").lower()
    short = name.split()[-1] if name.startswith("greek") else name
    return _PLAIN.get(character) or similar or short, error.start + 1

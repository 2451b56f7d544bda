"""The short codes that people carry from a device to their browser (RFC 8628 §6.1)."""

import secrets
import unicodedata

#: No vowels, so no words, and no digits to mistake for letters. Eight of them hold 34.5 bits.
_ALPHABET = "BCDFGHJKLMNPQRSTVWXZ"
_HALF = 4


def new() -> str:
    return tidied("".join(secrets.choice(_ALPHABET) for _ in range(2 * _HALF)))


def tidied(typed: str) -> str:
    """As it was issued, whatever the letter case, the width, the spaces and the punctuation."""
    plain = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", typed))).upper()
    return f"{plain[:_HALF]}-{plain[_HALF:]}"

"""Secrets come from the environment, never from the settings, and are struck from all that is written."""

import os
from pathlib import Path

from models.core.errors import InputError

_SHORTEST_STRUCK = 8  # a shorter name would be struck from ordinary words too
_seen: set[str] = set()


def read_secret(variable: str, *, is_token: bool = True, shortest: int = 0) -> str | None:
    """The value of `variable`, or the content of the file that `variable`_FILE names."""
    secret = os.environ.get(variable, "").strip()
    if not secret and (path := os.environ.get(f"{variable}_FILE")):
        try:
            secret = Path(path).read_text(encoding="utf-8-sig", errors="replace").strip()
        except OSError as error:
            raise InputError(
                f"The file that {variable}_FILE names cannot be read: {error.strerror}."
            ) from None
    if not secret:
        return None
    is_plain = secret.isascii() and secret.isprintable() and not any(mark in secret for mark in ' "\\')
    if is_token and not is_plain:
        raise InputError(f"{variable} holds spaces, quotes or other characters that no token has.")
    if len(secret) < shortest:
        raise InputError(
            f"{variable} needs at least {shortest} characters. `openssl rand -hex 24` makes one."
        )
    if is_token or len(secret) >= _SHORTEST_STRUCK:
        _seen.add(secret)
    return secret


def redact(text: str) -> str:
    for secret in sorted(_seen, key=len, reverse=True):  # one may be a part of another
        text = text.replace(secret, "[secret]")
    return text

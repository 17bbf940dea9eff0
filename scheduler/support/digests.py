"""Telling whether something has changed."""

import hashlib


def digest_of(*parts: bytes | str) -> str:
    content = b"".join(part.encode() if isinstance(part, str) else part for part in parts)
    return hashlib.sha1(content, usedforsecurity=False).hexdigest()

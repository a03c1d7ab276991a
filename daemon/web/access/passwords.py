"""Passwords, kept only as salted scrypt hashes."""

import hashlib
import hmac
import re
import secrets
import unicodedata

# One of OWASP's equivalent scrypt settings, the one that needs 16 MB.
_COST, _BLOCK_SIZE, _LANES = 2**14, 8, 5
_HASH = re.compile(r"scrypt\$([0-9a-f]{32})\$([0-9a-f]{64})")


def hash_password(password: str) -> str:
    salt = secrets.token_bytes(16)
    return f"scrypt${salt.hex()}${_derive(password, salt)}"


def is_hash(text: str) -> bool:
    return _HASH.fullmatch(text) is not None


def matches(password: str, hashed: str) -> bool:
    _, salt, expected = hashed.split("$")
    return hmac.compare_digest(_derive(password, bytes.fromhex(salt)), expected)


def _derive(password: str, salt: bytes) -> str:
    # Keyboards differ in how they spell one accented letter.
    secret = unicodedata.normalize("NFKC", password).encode(errors="surrogatepass")
    return hashlib.scrypt(secret, salt=salt, n=_COST, r=_BLOCK_SIZE, p=_LANES, dklen=32).hex()

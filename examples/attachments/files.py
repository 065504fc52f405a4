"""All that a backend needs for presignd: a token with grants, and the check of a receipt."""

import os
import time
from typing import Any

import jwt  # PyJWT


def token_for(user: str | int, files: list[dict[str, Any]]) -> str:
    claims = {"aud": "presignd", "sub": str(user), "exp": int(time.time()) + 600, "files": files}
    return jwt.encode(claims, os.environ["GRANT_SECRET"], "HS256")


def check_receipt(receipt: str, user: str | int) -> dict[str, Any]:
    """The file's bucket, key, size and content_type. Raises jwt.InvalidTokenError."""
    secret = os.environ["RECEIPT_SECRET"]
    claims: dict[str, Any] = jwt.decode(receipt, secret, ["HS256"], audience="presignd-receipt")
    if claims["sub"] != str(user):
        raise jwt.InvalidTokenError("the receipt is another user's")
    return claims

"""Addresses as they may be shown or stored."""

import re


def without_login(url: str) -> str:
    return re.sub(r"//[^/]*@", "//", url)

"""Text as it is saved: any Unicode form or code page, and any line ending."""

import codecs
from pathlib import Path


def read_text(path: Path, encoding: str | None = None) -> str:
    data = path.read_bytes()
    marked = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode(encoding or ("utf-16" if marked else "utf-8-sig"))
    return text.replace("\r\n", "\n").replace("\r", "\n")

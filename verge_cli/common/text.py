"""Decoding the bytes of a table or a config as text."""

import codecs
import re

_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
_CODE_PAGES = [*(f"cp{number}" for number in (*range(1250, 1259), 874, 932, 949, 950)), "gb18030", "mac_roman"]
# Words that are not in the Latin alphabet, as they look when read as UTF-8. A table has too little prose for
# statistics to tell the code pages apart, so without such words it is taken to be in the Western one.
_OTHER_ALPHABET = re.compile("\ufffd.?\ufffd.?\ufffd")


def decode(data: bytes, stated: str | None = None) -> tuple[str, str | None]:
    """Return the text, and the name of its code page if that had to be guessed. Raises `UnicodeError` if none fits.

    `stated` is the encoding that the config gives. Valid UTF-8 is always read as UTF-8, since a guess can misread it.
    """
    known = "utf-8" if data.startswith(codecs.BOM_UTF8) else stated
    wide = data[:200].count(0) > 1  # UTF-16 can pass for UTF-8, but for the zero byte in each digit and separator.
    start = data[:1_000_000].decode(errors="replace")
    try:
        if not wide:
            return data.decode(known or "utf-8").lstrip("\ufeff"), None
    except UnicodeError:
        # A code page would garble the accents of a file that is UTF-8 but for a few stray bytes.
        if known or len(re.findall(r"[^\x00-\x7f]", start)) > 3 * start.count("\ufffd"):
            raise
    from charset_normalizer import from_bytes

    pages = _CODE_PAGES if _OTHER_ALPHABET.search(start) else ["cp1252"]
    if (guess := from_bytes(data, cp_isolation=_WIDE if wide else pages, language_threshold=1).best()) is None:
        return data.decode(known or "utf-8"), None
    return str(guess), None if wide else guess.encoding

"""Turns the bytes of a user's file into text, in one encoding for the whole file."""

import chardet

UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
CODE_PAGES = ("cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1251")
# A log has too few letters for statistics to tell one code page from another, so its terms do.
TERMS = "°C ℃ μA 电压 電圧 電壓 전압 апряжение 放电 放電 充电 充電 방전 азряд".split()  # noqa: SIM905


def encoding_of(content: bytes) -> str:
    found = chardet.detect(
        content, max_bytes=len(content) + 1, include_encodings=UNICODE, no_match_encoding=None
    )
    return found["encoding"] or _code_page(content)


def decoded(content: bytes) -> str:
    """The text without its byte-order mark, and with U+FFFD for each byte that is damaged."""
    return content.decode(encoding_of(content), errors="replace")


def _code_page(content: bytes) -> str:
    """The encoding in which the file spells the most terms, or else has the fewest bad bytes."""

    def merit(page: str) -> tuple[int, int]:
        spelled = [term for term in TERMS if term.encode(page, "ignore").decode(page) == term]
        found = sum(len(term.encode(page)) for term in spelled if term.encode(page) in content)
        # Any bytes are text in some code page, so that is a merit only of UTF-8.
        return found, page != "utf-8" or "\ufffd" not in content.decode(page, "replace")

    return "ascii" if content.isascii() else max(("utf-8", *CODE_PAGES), key=merit)

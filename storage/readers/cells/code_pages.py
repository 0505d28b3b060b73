"""Text that was taken as Windows-1252 for want of better, and is about to be written to another file."""

import re

import polars as pl

from annuum.storage.readers.cells.source import Source

# Other code pages give these same letters, but mix them in ways that no one language does.
_WESTERN_ALPHABETS = (
    "äöüßé",
    "àâæçéèêëîïôœùûüÿ",
    "áéíñóúüºª",
    "áâãàçéêíóôõúºª",
    "àèéìòù",
    "æøåéü",
    "åäöéüšž",
    "áðéíóúýþæö",
)
_PUNCTUATION = "€£§°«»\xa0\u2013\u2014\u2018\u2019\u201c\u201d\u201e\u2026\xb4"
_WORD = re.compile(rf"(?:[A-Za-z]|[^\x00-\x7f{_PUNCTUATION}])+")


def check_guessed_text(source: Source, texts: pl.Series) -> str | None:
    """Refuses text that looks garbled. Returns a warning, if any of it depends on the guess at all."""
    guessed = texts.filter(texts.str.contains(r"[^\x00-\x7f]")).unique(maintain_order=True)
    words = [word for text in guessed for word in _WORD.findall(text) if not word.isascii()]
    if garbled := next((word for word in words if not _looks_western(word.lower())), None):
        raise source.error(
            f"this is not UTF-8 text, and as Windows-1252 it holds {garbled[:40]!r}, which looks garbled. Save it as "
            'UTF-8, or name its code page, as in encoding = "windows-1250". If it is right, give "windows-1252".'
        )
    if not words:
        return None
    return (
        f"{source.name} is not UTF-8, and was read as Windows-1252. If {words[0][:40]!r} is spelt right, "
        'confirm it with encoding = "windows-1252". If not, name its code page there.'
    )


def _looks_western(word: str) -> bool:
    accented = [letter for letter in word if not letter.isascii()]
    is_another_script = len(word) >= 3 and len(accented) == len(word)
    return not is_another_script and any(set(accented) <= set(alphabet) for alphabet in _WESTERN_ALPHABETS)

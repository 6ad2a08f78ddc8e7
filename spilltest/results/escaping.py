"""Keeping users' text as text."""

import re
import unicodedata

from spilltest.errors import listing, warn

SIGNS = {
    **{
        "≤": "leq",
        "≥": "geq",
        "≠": "neq",
        "≈": "approx",
        "∞": "infty",
        "±": "pm",
        "×": "times",
        "÷": "div",
    },
    **{
        "→": "rightarrow",
        "←": "leftarrow",
        "·": "cdot",
        "√": "surd",
        "∈": "in",
        "µ": "mu",
        "∆": "Delta",
    },
    **{"ε": "varepsilon", "φ": "varphi", "ς": "varsigma", "λ": "lambda", "Λ": "Lambda"},
}
GREEK = {letter: unicodedata.name(letter).split()[-1].lower() for letter in "αβγδζηθικμνξπρστυχψω"}
GREEK |= {letter: unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΥΦΨΩ"}
LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "&%$#_{}"},
        **{character: f"$\\{name}$" for character, name in (GREEK | SIGNS).items()},
        **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True)),
        **{character: f"$_{digit}$" for digit, character in enumerate("₀₁₂₃₄₅₆₇₈₉")},
        **{character: f"$^{digit}$" for digit, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",  # The default text font has only curly ones.
        "−": "$-$",
        # Braces keep a bracket or star from being read as the option of a preceding line break.
        "[": "{[}",
        "]": "{]}",
        "*": "{*}",
        **dict.fromkeys("\n\r\t\u00a0\u202f", " "),
    }
)
LIGATURE = re.compile(r"(?<=([-',]))(?=\1)")
# Besides accented letters, what pdflatex prints with no package loaded.
PRINTABLE = "ßæÆøØœŒłŁıİ¡¿§¶©®°£€¥¢‰–—‘’“”…†‡•½¼¾ºª™"
ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0326\u0327"


def _is_printable(character: str) -> bool:
    letter, *accents = list(unicodedata.normalize("NFD", character))
    is_latin = character < "\u0180" and letter.isascii() and letter.isprintable()
    return (
        is_latin and all(accent in ACCENTS for accent in accents)
    ) or character in PRINTABLE + "șțȘȚ"


def escape_latex(text: object) -> str:
    escaped = LIGATURE.sub("{}", unicodedata.normalize("NFC", str(text)).translate(LATEX))
    escaped = "".join(
        character for character in escaped if unicodedata.category(character) not in ("Cc", "Cf")
    )
    if others := [
        character for character in dict.fromkeys(escaped) if not _is_printable(character)
    ]:
        warn(
            f"Plain pdflatex cannot print {listing(others)}. Use lualatex or xelatex, or give other labels."
        )
    return escaped


def escape_cell(value: object) -> object:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    return (
        f"'{value}"
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        else value
    )

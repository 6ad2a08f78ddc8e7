"""Keeping users' text as text in LaTeX and in spreadsheets."""

import re
import unicodedata

from spilltest.errors import listing, warn

MATH_COMMANDS = {
    "≤": "leq",
    "≥": "geq",
    "≠": "neq",
    "≈": "approx",
    "∞": "infty",
    "±": "pm",
    "×": "times",
    "÷": "div",
    "→": "rightarrow",
    "←": "leftarrow",
    "·": "cdot",
    "√": "surd",
    "∈": "in",
    "µ": "mu",
    "∆": "Delta",
    "ε": "varepsilon",
    "φ": "varphi",
    "ς": "varsigma",
    "λ": "lambda",
    "Λ": "Lambda",
}
# LaTeX and Unicode have the same names for these letters.
GREEK_LETTERS = "αβγδζηθικμνξπρστυχψωΓΔΘΞΠΣΥΦΨΩ"
TEXT_COMMANDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",  # The default text font has only curly quotation marks.
    "−": "$-$",
    # Braces keep a bracket or a star from being read as the option of a line break before it.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
BETWEEN_LIGATURE_CHARACTERS = re.compile(r"(?<=([-',]))(?=\1)")
# Besides accented Latin letters, pdflatex prints these without any package.
PRINTABLE_SIGNS = "ßæÆøØœŒłŁıİșțȘȚ¡¿§¶©®°£€¥¢‰–—‘’“”…†‡•½¼¾ºª™"
PRINTABLE_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0326\u0327"
END_OF_LATIN_LETTERS = "\u0180"
INVISIBLE_CATEGORIES = ("Cc", "Cf")


def _latex_replacements() -> dict[int, str]:
    replacements = dict(TEXT_COMMANDS)
    for character in "&%$#_{}":
        replacements[character] = "\\" + character
    for character, command in MATH_COMMANDS.items():
        replacements[character] = f"$\\{command}$"
    for letter in GREEK_LETTERS:
        name = unicodedata.name(letter).split()[-1]
        replacements[letter] = f"$\\{name.title() if letter.isupper() else name.lower()}$"
    for greek, latin in zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True):
        replacements[greek] = latin
    for digit, (subscript, superscript) in enumerate(zip("₀₁₂₃₄₅₆₇₈₉", "⁰¹²³⁴⁵⁶⁷⁸⁹", strict=True)):
        replacements[subscript] = f"$_{digit}$"
        replacements[superscript] = f"$^{digit}$"
    for space in "\n\r\t\u00a0\u202f":
        replacements[space] = " "
    return str.maketrans(replacements)


LATEX_REPLACEMENTS = _latex_replacements()


def _pdflatex_can_print(character: str) -> bool:
    if character in PRINTABLE_SIGNS:
        return True
    decomposed = unicodedata.normalize("NFD", character)
    letter, accents = decomposed[0], decomposed[1:]
    is_latin = character < END_OF_LATIN_LETTERS and letter.isascii() and letter.isprintable()
    return is_latin and all(accent in PRINTABLE_ACCENTS for accent in accents)


def escape_latex(text: object) -> str:
    r"""Make any text safe to put in a LaTeX document.

    Args:
        text: The text. Anything else is converted with `str`.

    Returns:
        LaTeX that prints the text. Characters that plain pdflatex cannot print are kept, and draw
        a `SpilltestWarning`.

    Examples:
        >>> print(st.escape_latex("R&D ≥ 5% of sales"))
        R\&D $\geq$ 5\% of sales
    """
    escaped = unicodedata.normalize("NFC", str(text)).translate(LATEX_REPLACEMENTS)
    escaped = BETWEEN_LIGATURE_CHARACTERS.sub("{}", escaped)
    visible = [sign for sign in escaped if unicodedata.category(sign) not in INVISIBLE_CATEGORIES]
    unprintable = [sign for sign in dict.fromkeys(visible) if not _pdflatex_can_print(sign)]
    if unprintable:
        warn(
            f"Plain pdflatex cannot print {listing(unprintable)}. "
            "Use lualatex or xelatex, or give other labels."
        )
    return "".join(visible)


def escape_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value

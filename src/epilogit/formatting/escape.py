"""Users' text made safe for each output format, so that it is shown and never obeyed."""

import csv
import html
import io
import re
import unicodedata
from collections.abc import Iterable

_LATEX_MATH = re.findall(
    r"(\S)=(\w+)",
    """≥=geq ≤=leq ≠=neq ≈=approx ±=pm ×=times ÷=div ∞=infty ·=cdot →=to ←=gets
    α=alpha β=beta γ=gamma δ=delta ε=varepsilon ζ=zeta η=eta θ=theta ι=iota κ=kappa λ=lambda
    μ=mu µ=mu ν=nu ξ=xi π=pi ρ=rho σ=sigma τ=tau υ=upsilon φ=phi χ=chi ψ=psi ω=omega
    Γ=Gamma Δ=Delta Θ=Theta Λ=Lambda Ξ=Xi Π=Pi Σ=Sigma Φ=Phi Ψ=Psi Ω=Omega""",
)
_LATEX = {
    **{sign: rf"\ensuremath{{\{command}}}" for sign, command in _LATEX_MATH},
    **{sign: rf"\{sign}" for sign in "&%$#_{}"},
    # After a row's \\, a bare [ or * would be read as its argument.
    **{sign: f"{{{sign}}}" for sign in "[]*"},
    **{sign: rf"\textsuperscript{{{n}}}" for n, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{sign: rf"\textsubscript{{{n}}}" for n, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{sign: sign for sign in "ßæÆøØœŒłŁı°§¶†‡£€©®ªº½¼¾‰–—‘’“”…"},
    # The default encoding of fonts has no guillemets.
    "«": r"\UseTextSymbol{T1}{\guillemotleft}",
    "»": r"\UseTextSymbol{T1}{\guillemotright}",
    "¿": r"\textquestiondown{}",
    "¡": r"\textexclamdown{}",
    "−": r"\ensuremath{-}",
    "\\": r"\textbackslash{}",
    "~": r"\ensuremath{\sim}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
}
_LATEX_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_MARKDOWN_SIGNS = re.compile(r"[\\`*_\[\]|~$#]")
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?%?|inf)", re.IGNORECASE)


def one_line(text: str) -> str:
    """Line breaks, tabs and other control characters as spaces, since they would end a cell.

    So are the code points that UTF-8 or XML cannot hold.
    """
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+", " ", text)


def escape_html(text: str) -> str:
    """Text for an HTML element.

    >>> escape_html("<b> & more")
    '&lt;b&gt; &amp; more'
    """
    # A notebook typesets whatever stands between two dollar signs in one element.
    return html.escape(text).replace("$", "<span>$</span>" if text.count("$") > 1 else "$")


def escape_latex(text: str) -> str:
    r"""Text for LaTeX, needing no package.

    A character that pdfLaTeX has no font for is shown there as its code point, and as itself
    under XeLaTeX and LuaLaTeX.

    >>> print(escape_latex("50% & ≥80"))
    50\% \& \ensuremath{\geq}80
    """
    escaped = "".join(map(_latex_character, unicodedata.normalize("NFC", one_line(text))))
    return re.sub(r"([-,])(?=\1)", r"\1{}", escaped)  # Doubled, these would be ligatures.


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii():
        return character
    if character.isspace():
        return "~"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _LATEX_ACCENTS:
        return rf"\{_LATEX_ACCENTS[marks[0]]}{{{letter}}}"
    return rf"\ifdefined\Umathchar {character}\else(U+{ord(character):04X})\fi{{}}"


def escape_markdown(text: str) -> str:
    r"""Text for a Markdown paragraph or table cell.

    >>> print(escape_markdown("a|b <i>"))
    a\|b &lt;i&gt;
    """
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", html.escape(one_line(text), quote=False))


def escape_csv(text: str) -> str:
    """Text that a spreadsheet will not run as a formula. Quoting is left to the csv module.

    >>> escape_csv("=1+1"), escape_csv("-0.25")
    ("'=1+1", '-0.25')
    """
    start = text.strip()
    is_formula = len(start) > 1 and start[0] in "=+-@" and not _NUMBER.fullmatch(start)
    return f"'{text}" if is_formula else text


def csv_text(rows: Iterable[Iterable[str]], delimiter: str = ",") -> str:
    """Rows as CSV, with every cell escaped."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    writer.writerows(map(escape_csv, row) for row in rows)
    return text.getvalue()

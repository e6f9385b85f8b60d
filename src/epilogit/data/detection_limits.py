"""Results beyond a limit of detection, such as ``<0.3``, and the advice on what to do with them.

Such a value is known to be low, or high. Calling it missing drops one end of the exposure.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from epilogit.advice import advice
from epilogit.errors import listing

_NUMBER = r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][-+]?\d+)?"
_SIGNED = re.compile(rf"(?:[<>]=?|[≤≥])? *{_NUMBER} ?%?")
# Words that laboratories write in place of a limit. ND also stands for "no data".
_WORDS = re.compile(
    r"[<>≤≥].*|(below|under|above|over|bajo) .*(limit|l[ií]mite|lo[dq]|range|detect).*"
    r"|b[dl][lq]|b?l?lo[dq]|ulo[dq]|n\.?d\.?|(not?n?|un|in)[ -]?detect\w+|traces?|trazas?"
    r"|\d[\d.,]* ?(\+|or (more|less|over|under))",
    re.IGNORECASE,
)
_WITH_DECIMAL_POINT = re.compile(r"[^.,]*(,\d{3})*(\.[^.,]*)?")
_POINT_GROUPS_THOUSANDS = re.compile(r"\D*[1-9]\d{0,2}(\.\d{3})+(,\d*)?")


def beyond_limits(texts: Iterable[object]) -> list[str]:
    """The texts that report a value beyond a limit of detection."""
    return [text for text in texts if isinstance(text, str) and _WORDS.fullmatch(text.strip())]


def detection_advice(name: str, levels: Iterable[object]) -> str | None:
    """If a column of numbers as text has values beyond a limit, the lines that impute them.

    The advice ends in indented code, so it must come last in a message.
    """
    texts = [level for level in levels if isinstance(level, str)]
    beyond = beyond_limits(texts)
    if not beyond:
        return None
    numbers = [text.strip() for text in texts if _SIGNED.fullmatch(text.strip())]
    others = [text for text in texts if not _SIGNED.fullmatch(text.strip())]
    meaning = (
        f"A result such as {beyond[0]!r} lies beyond a limit of detection, or of recording. It is "
        "not missing, and leaving it out would bias the analysis."
    )
    if unstated := beyond_limits(others):
        return (
            f"{meaning} Write each such result with its limit, as '<0.3' or '>100', in place of "
            f"{listing(unstated)}; the next message then shows how to impute them. If "
            "one means that there was no result, empty its cells."
        )
    if others:
        meaning += f" The first line below makes {listing(others)} missing: correct any slip first."
    meaning += " A survey or a two-phase design refuses imputation, and then gives a further step."
    lines = _lines_to_imputation(name, numbers, others)
    remedy = advice(
        "In Python, run these lines, and give the model `missing=imputation`:\n"
        + "\n".join(f"    {line}" for line in lines),
        command="In the file, move each limit to a new column for its side, and empty the result. "
        "Then pass --impute 20, with --below COL=LIMITS or --above COL=LIMITS.",
    )
    return f"{meaning} {remedy}"


def indicator_advice(below: Mapping[str, float | str], above: Mapping[str, float | str]) -> str:
    """How to model values beyond these limits without imputing them: by a term of their own.

    Limits that differ between rows give way to the strictest, so that one term marks them all.
    The advice ends in indented code, so it must come last in a message.
    """
    terms = []
    lines = []
    sides = ((below, "<=", "max", "lower"), (above, ">=", "min", "upper"))
    for limits, sign, strictest, bound in sides:
        for name, given in limits.items():
            column = f"data[{name!r}]"
            source = f"data[{given!r}]" if isinstance(given, str) else repr(given)
            limit = f"{source}.{strictest}()" if isinstance(given, str) else source
            lines.append(f"{column} = {column}.fillna({source}).clip({bound}={limit})")
            shown = name if name.isidentifier() else f"`{name}`"
            terms.append(f"I({shown} {sign} {'LIMIT' if isinstance(given, str) else given})")
    advised = (
        "Values beyond a limit of detection are not missing, and leaving them out would bias the "
        f"analysis. Set them to the limit, and add {' + '.join(terms)} to the formula"
    )
    if any("LIMIT" in term for term in terms):
        advised += ", with the strictest limit of the column for LIMIT"
    advised += ". The slope then comes from the measured values alone. Keep a lost sample missing."
    code = "".join(f"\n    {line}" for line in lines)
    return advice(
        f"{advised} Run these lines, and leave out missing=:{code}",
        command=f"{advised} Leave out --impute.",
    )


def substitution_advice(example: str) -> str:
    """The advice for a call that takes no `Imputation`, such as one that ranks or groups values."""
    return (
        f"A result such as {example!r} may lie beyond a limit of detection, and is then not "
        "missing. Give it a number beyond that limit, such as half a lower one; the choice "
        "changes no rank."
    )


def _lines_to_imputation(name: str, numbers: Sequence[str], others: Sequence[str]) -> list[str]:
    """Code that splits the column into its measurements and a column of limits for each side."""
    column = f"data[{name!r}]"
    source = f"{column}.mask({column}.isin({list(others)!r}))" if others else column
    lines = [
        f"text = {source}.astype('string').str.strip(){_to_decimal_points(numbers)}",
        "number = text.str.strip('<>≤≥=% ').replace('', None).astype(float)",
    ]
    options = []
    limits = []
    for side, signs in (("below", "<≤"), ("above", ">≥")):
        if any(number[0] in signs for number in numbers):
            limit = f"{name}_{side}"
            lines.append(f"data[{limit!r}] = number.where(text.str.match('[{signs}]', na=False))")
            options.append(f"{side}={{{name!r}: {limit!r}}}")
            limits.append(f".where(data[{limit!r}].isna())")
    lines.append(f"{column} = number{''.join(limits)}")
    lines.append(f"imputation = el.Imputation({', '.join(options)})")
    if all(number.isascii() for number in numbers):  # Some consoles cannot print these signs.
        return [re.sub(r"(?<=[<>])[≤≥]+", "", line) for line in lines]
    return lines


def _to_decimal_points(numbers: Sequence[str]) -> str:
    """The code that removes marks of thousands, and turns a decimal comma into a point."""
    with_comma = [number for number in numbers if "," in number]
    if not with_comma:
        return ""
    if all(_WITH_DECIMAL_POINT.fullmatch(n) and not re.match(r"\D*0,", n) for n in with_comma):
        return ".str.replace(',', '')  # If the comma is a decimal mark, replace it with '.'."
    with_point = [number for number in numbers if "." in number]
    if with_point and all(map(_POINT_GROUPS_THOUSANDS.fullmatch, with_point)):
        return ".str.replace('.', '').str.replace(',', '.')"
    return ".str.replace(',', '.')"

"""A first reading of a formula: mark its columns, and refuse what an engine would misread."""

import ast
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from epilogit.cautions import warn
from epilogit.data.spelling import PYTHON_WORDS, quoted
from epilogit.errors import EpilogitError, suggestion

# A column stands in a formula as its position in the data, so that any name is safe.
COLUMN_MARK = re.compile(r"__column(\d+)__")

_TOKEN = re.compile(
    r"""`(?P<quoted>[^`]*)`
    | Q\(\s*(?P<quote>['"])(?P<q>.*?)(?P=quote)\s*\)
    | (?P<text>r?'(?:\\.|[^'\\])*' | r?"(?:\\.|[^"\\])*")
    | (?P<number>(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
    | (?P<name>[^\W\d][\w\u0300-\u036f]*(?:\.\w+)*)
    | \*\* | [=!<>]= | %in% | \S""",
    re.VERBOSE,
)
_OPENING = ("(", "[", "{")
_CLOSING = (")", "]", "}")
_NAMESPACES = {"np", "pd", "contr"}


@dataclass(frozen=True)
class Token:
    kind: str
    text: str


def normalised_label(label: str) -> str:
    """A term's label without what may differ from how it was typed: spaces and kinds of quote."""
    return "".join(label.replace('"', "'").replace("`", "").split())


def with_column_names(code: str, names: Sequence[str]) -> str:
    """Marked code with its columns spelt out again."""
    return COLUMN_MARK.sub(lambda mark: quoted(names[int(mark[1])]), code)


def no_such_column(name: str, names: Sequence[str]) -> EpilogitError:
    hint = suggestion(name, names)
    if any(name in known and quoted(known) != known for known in map(str, names)):
        hint += " A name with spaces or signs goes in backticks: `body mass`."
    return EpilogitError(f"The data have no column {name!r}. {hint}")


def tokenise(formula: str, names: Sequence[str]) -> Iterator[Token]:
    """The formula's tokens, with each use of a column turned into its mark."""

    def column(name: str, attributes: str = "") -> Token:
        if name not in names:
            raise no_such_column(name, names)
        return Token("column", f"__column{names.index(name)}__{attributes}")

    for found in _TOKEN.finditer(formula):
        kind = found.lastgroup or "sign"
        text = found[0]
        after, before = formula[found.end() :].lstrip(), formula[: found.start()].rstrip()
        if kind in ("quoted", "q"):
            yield column(found[kind])
            continue
        if COLUMN_MARK.search(text) and text not in names:
            raise no_such_column(text, names)
        is_attribute = before[-1:] == "." and before[-2:-1] in (")", "]", "`")
        is_keyword_argument = after[:1] == "=" and after[:2] != "=="
        if kind == "name" and not (is_attribute or is_keyword_argument or text in PYTHON_WORDS):
            parts = text.split(".")
            for length in range(len(parts) - (after[:1] == "("), 0, -1):
                name = ".".join(parts[:length])
                if name in names and (name == text or name not in _NAMESPACES):
                    yield column(name, text[len(name) :])
                    break
            else:
                yield Token(kind, text)
            continue
        yield Token(kind, text)


def checked_right_side(
    tokens: list[Token], names: Sequence[str], spare: Collection[str]
) -> tuple[str, dict[str, str]]:
    """The algebra of the terms, and the marked code that each name in it stands for.

    An engine sees only names and operators, since each reads Python in its own way. ``spare`` are
    the columns that ``.`` stands for.
    """
    tokens = list(_with_code_joined(tokens, names))
    stand_ins: dict[str, str] = {}
    written: list[str] = []
    opened: list[int] = []
    start = 0  # Of the operand that ended last.

    def stand_in(code: str) -> str:
        return stand_ins.setdefault(code, f"factor{len(stand_ins)}")

    for position, token in enumerate(tokens):
        text = token.text
        previous = tokens[position - 1] if position else Token("sign", "")
        following = [later.text for later in tokens[position + 1 : position + 3]] + ["", ""]
        if text == "(":
            opened.append(position)
        elif text == ")":
            if not opened:
                raise SyntaxError("a bracket is closed that was never opened")
            start = opened.pop()
        elif text in ("^", "**"):
            operand = "".join(one.text for one in tokens[start:position])
            is_sum = tokens[start].text == "(" and "+" in operand
            if not (is_sum and len(set(COLUMN_MARK.findall(operand))) > 1):
                raise _power_error(operand, _exponent(tokens, position), names)
            text = "**"
        else:
            _check_term_token(token, previous, following, names)
            if token.kind in ("column", "code"):
                text = stand_in(text)
            elif text == ".":
                marks = [stand_in(f"__column{names.index(name)}__") for name in spare]
                text = f"({' + '.join(marks or ['1'])})"
        if token.kind != "sign" or token.text == ".":
            start = position
        written.append(text)
    return " ".join(written), {name: code for code, name in stand_ins.items()}


def _with_code_joined(tokens: list[Token], names: Sequence[str]) -> Iterator[Token]:
    """The tokens, with each piece of Python, such as ``log(dose)`` or ``{a + b}``, as one."""
    start = 0
    while start < len(tokens):
        end = _end_of_code(tokens, start)
        if end == start + 1:
            yield tokens[start]
        else:
            code = _python(tokens[start:end], names)
            yield Token("code", ast.unparse(ast.parse(code, mode="eval")))
        start = end


def _end_of_code(tokens: list[Token], start: int) -> int:
    def is_attribute(at: int) -> bool:
        return at + 1 < len(tokens) and (tokens[at].text, tokens[at + 1].kind) == (".", "name")

    first = tokens[start]
    end = start + 1
    if first.text == "{" or (first.text == "(" and is_attribute(_past_bracket(tokens, start))):
        end = _past_bracket(tokens, start)
    elif first.kind not in ("name", "column"):
        return end
    while end < len(tokens):
        if tokens[end].text in ("(", "["):
            end = _past_bracket(tokens, end)
        elif is_attribute(end):
            end += 2
        else:
            break
    return end


def _past_bracket(tokens: list[Token], start: int) -> int:
    depth = 0
    for position in range(start, len(tokens)):
        depth += (tokens[position].text in _OPENING) - (tokens[position].text in _CLOSING)
        if not depth:
            return position + 1
    raise SyntaxError("a bracket is opened that is never closed")


def _python(tokens: list[Token], names: Sequence[str]) -> str:
    written: list[str] = []
    opened: list[int] = []
    start = 0  # Of the operand that ended last.
    for position, token in enumerate(tokens):
        previous = tokens[position - 1] if position else Token("sign", "")
        if token.text in _OPENING:
            opened.append(position - (previous.kind in ("name", "column")))
        elif token.text in _CLOSING:
            start = opened.pop()
        elif token.text == "^":
            operand = "".join(written[start:]).strip()
            raise _power_error(operand, _exponent(tokens, position), names)
        elif token.kind != "sign":
            start = position
        is_beside_sign = "sign" in (previous.kind, token.kind)
        written.append(token.text if is_beside_sign else f" {token.text}")
    if written[0] == "{":
        written[0] = "I("
        written[_past_bracket(tokens, 0) - 1] = ")"
    code = "".join(written)
    if _mixes_logic_and_comparison(tokens):
        warn(
            f"In {with_column_names(code, names)}, Python takes & and | before any comparison. "
            "Put each comparison in brackets, as in I((age > 50) & (smoker == 1))."
        )
    return code


def _mixes_logic_and_comparison(tokens: list[Token]) -> bool:
    """Whether both stand in one argument, with no bracket between them."""
    signs: list[set[str]] = [set()]
    for token in tokens:
        if token.text in _OPENING:
            signs.append(set())
        elif token.text in _CLOSING:
            signs.pop()
        elif token.text in (",", "if", "else"):
            signs[-1] = set()
        else:
            signs[-1].add(token.text)
        if signs[-1] & {"&", "|"} and signs[-1] & {"<", "<=", ">", ">=", "==", "!="}:
            return True
    return False


def check_unquoted_names(formula: str, names: Sequence[str]) -> None:
    """Catch a column such as ``il-1`` without its backticks, where it reads as ``il`` minus 1."""
    tokens = list(_TOKEN.finditer(formula))
    ends = {token.end(): position for position, token in enumerate(tokens)}
    awkward = [name for name in names if isinstance(name, str) and quoted(name) != name]
    in_code = False
    opened = []
    for first, token in enumerate(tokens):
        for name in awkward:
            last = ends.get(token.start() + len(name), first)
            if last > first and formula.startswith(name, token.start()):
                _check_unquoted(name, tokens[first : last + 1], names, in_code)
        if token[0] in _OPENING:
            opened.append(in_code)
            in_code |= token[0] != "(" or (first > 0 and tokens[first - 1].lastgroup == "name")
        elif token[0] in _CLOSING and opened:
            in_code = opened.pop()


def _check_unquoted(
    name: str, parts: list[re.Match[str]], names: Sequence[str], in_code: bool
) -> None:
    words = [part[0] for part in parts if part.lastgroup == "name"]
    if not words or "(" in name and all(word in names for word in words[1:]):
        return  # Such as a column log(dose), which holds what the term computes.
    has_number = any(part.lastgroup == "number" for part in parts)
    remedy = f"For the column, write `{name}` in backticks"
    if parts[-1].lastgroup is None and parts[-1].string[parts[-1].end() :][:1].isalnum():
        return  # As in cd4+age, beside a column cd4+.
    if all(word in names for word in words):
        meaning = f"{name} is the name of a column, but a formula reads its signs as operators."
        advice = f"{meaning} {remedy}; otherwise change the spaces round the signs."
        if has_number and not in_code:
            raise EpilogitError(advice)
        if has_number or not in_code:
            warn(advice)
    elif not in_code:
        raise EpilogitError(f"The formula reads {name} as several words. {remedy}.")


def _check_term_token(
    token: Token, previous: Token, following: list[str], names: Sequence[str]
) -> None:
    if token.kind == "name":
        raise no_such_column(token.text, names)
    if token.kind == "column" and following[0] in ("*", ":") and following[1] == token.text:
        raise _power_error(token.text, "2", names)
    if token.kind == "number":
        is_intercept = token.text in ("0", "1") and not {previous.text, following[0]} & set("*:/")
        stray = not is_intercept and previous.text not in ("^", "**")
    else:
        stray = token.kind == "text" or (token.kind == "sign" and token.text not in "+-*:/.%in%")
    if token.kind == "sign" and token.text in ("|", "||"):
        raise EpilogitError(
            "| cannot stand among a formula's terms. For a random intercept, leave (1|site) out "
            "and pass random='site' to logit; there are no random slopes. Matched sets go in "
            "strata=, and a logical or goes inside I(), as in I(a | b)."
        )
    if stray:
        raise EpilogitError(
            f"{token.text} cannot stand among a formula's terms. Arithmetic and comparisons go "
            "inside I(), as in I(age - 30) or I(age > 30); a name with spaces or signs goes in "
            "backticks; matched sets go in strata=."
        )


def _exponent(tokens: list[Token], position: int) -> str:
    """The marked code that follows the sign of a power at this position."""
    start = end = position + 1
    if end < len(tokens) and tokens[end].text in ("+", "-"):
        end += 1
    if end >= len(tokens):
        return "2"
    end = _past_bracket(tokens, end) if tokens[end].text == "(" else _end_of_code(tokens, end)
    return "".join(token.text for token in tokens[start:end])


def _power_error(base: str, power: str, names: Sequence[str]) -> EpilogitError:
    advice = f"That is not how a formula raises {base} to a power. Write I({base}**{power})."
    return EpilogitError(with_column_names(advice, names))

"""What labels say, mainly in English and Spanish: the one reading that models and tables share.

There are two degrees of evidence. A sure pair (yes and no, case and control, "Cancer" and "No
cancer") is enough to code a column. Any wider reading (ill and well, HIV+) is a guess: it only
raises or spares a warning, or lets an error propose a value.
"""

import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any, Literal

from epilogit.cautions import warn
from epilogit.data.levels import NO_WORDS, YES_WORDS, as_python, bare_text, word_key
from epilogit.data.order import is_ascending, is_unknown, read_order
from epilogit.errors import listing


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns))


_CASE = _any_of(
    "cases?|casos?|diseased?|ill|illness|sick|enferm[oa]s?|enfermedad|affected|afectad[oa]s?",
    "patients?|pacientes?",
    "events?|eventos?|dead|deaths?|died|muert[oae]s?|fallecid[oa]s?|defunciones",
)
_CONTROL = _any_of(
    "controls?|controles|ctrls?|ctls?|referents?|testigos?|healthy|san[oa]s?",
    "alive|survivors?|viv[oa]s?",
)
_SUBJECTS = _any_of("cases?|casos?"), _any_of("controls?|controles|ctrls?|referents?|testigos?")
_EXPOSED = _any_of(
    "exposed|exp|expuest[oa]s?|smok(ers?|ing|ed|es?)|fuma|fumador(a|es|as)?|drinkers?|bebedor(a|es|as)?",
    "users?|vaccinated|vacunad[oa]s?|treated|tratad[oa]s?|ate|comio|carriers?|portador(a|es|as)?",
)
_YES = _any_of(
    "yes|si|true|verdadero|ever|any|with|con|present|presentes?|presence|presencia|abnormal",
    "anormal|(sero)?positiv(e|es|[oa]s?)?|positif|pos|reactiv[eoa]|detected|detectad[oa]|infected",
    "detectable|checked|ticked|oui|ja|sim|vrai|wahr|verdadeiro",
)
_NO = _any_of(
    "false|falso|absent|ausentes?|absence|ausencia|(sero)?negativ(e|es|[oa]s?)?|neg|normal",
    "placebo|abstainers?|abstemi[oa]s?|negatif|faux|falsch",
)
_DENIAL = _any_of(
    "no|non|not|never|none|nil|neither|without|didnt|sin|nunca|jamas|ningun[oa]?|nada",
    "nein|nicht|keine?|nao|jamais|sans",
)
_DENYING_PREFIXES = ("no", "non", "not", "un", "never")
# A label that is one of these and then another label is that label's plain no.
_PLAIN_DENIALS = ("no", "non", "not", "sin", "without", "nao", "nicht", "kein", "keine", "sans")
# Plain words beyond those that order text levels. Adding to those would move released references.
_PLAIN_YES_WORDS = YES_WORDS | {"oui", "ja", "sim", "vrai", "wahr", "verdadeiro", "checked"}
_PLAIN_YES_WORDS |= {
    "detected",
    "detectado",
    "detectada",
    "presente",
    "positiva",
    "positif",
    "positiv",
}
_PLAIN_NO_WORDS = NO_WORDS | {"non", "nein", "nao", "faux", "falsch", "unchecked", "notchecked"}
_PLAIN_NO_WORDS |= {"notdetected", "undetected", "nodetectado", "nodetectada", "ausente"}
_PLAIN_NO_WORDS |= {"negativa", "negatif", "negativ"}
_VOCABULARIES = (_CASE, _CONTROL, _EXPOSED, _YES, _NO, _DENIAL)
# A single letter may mean something else, as F does beside M.
_PLAIN_NO = {name for name in NO_WORDS if not (name.isalpha() and len(name) == 1)}
_PLAIN_NO |= {"noncases", "never", "none", "healthy", "well"}
_PLAIN_ROLES = {
    "outcome": {"case", "cases", "caso", "casos", "noncase", "noncases", "outcome"},
    "exposure": {"exposed", "unexposed", "nonexposed", "notexposed", "expuestos", "noexpuestos"},
}
_PLAIN_TOTALS = {"All", "Sum", "total", "Total", "TOTAL", "totals", "Totals"}
# These mean nothing apart.
_ABBREVIATIONS = {("ca", "co"), ("e", "ne"), ("n1", "n0"), ("y1", "y0"), ("d1", "d0")}
_OUTCOME_NAME = _any_of("outcome|desenlace|truth|gold")
_EXPOSURE_NAME = _any_of("exposure|exposicion")
_TOTAL = _any_of("(sub)?total(s|es)?|tot|all|sum|suma|overall|margins?|todos|todas|ambos")
_TOTAL_FILLER = _any_of("grand|general|row|col|column|fila|columna|n|no|of|de|subjects|sujetos")
_DENOMINATOR = _any_of(
    "n|size|trials|subjects|sujetos|participants|participantes|denominator|denominador|denom",
    "tested|examined|examinados|population|poblacion|pop|atrisk|enriesgo",
)
_REMAINDER = _any_of("others?|otros|otras|rest|resto|remaining")
_NUMBER_OF = re.compile(r"^(n|no\.|no(?=[\s_]+(of|de)[\s_])|num|number|numero|count)[\s_.]+(?=\w)")
_SIGNED = re.compile(r"([a-z][a-z\d\s]*?)?\s*\(?([-+−–])(?:ve)?\)?")


def _tokens(label: Any) -> list[str]:
    """The words of a label, with a denial that is joined to a known word set apart."""
    text = bare_text(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(as_python(label))))
    if text == "well":  # Among other words it is seldom health: well water, well done.
        return ["healthy"]
    tokens = []
    for token in re.findall(r"[a-z]+", re.sub("['’]", "", _NUMBER_OF.sub("", text))):
        rests = [token[len(p) :] for p in (*_DENYING_PREFIXES, "n") if token.startswith(p)]
        known = [rest for rest in rests if _any_matches([rest], _CASE, _CONTROL, _EXPOSED, _YES)]
        known = [] if token == "never" else known  # Not a count of the ever exposed.
        # A bare n counts, as in ncases; the other prefixes deny.
        denial = ["not"] if known and token != "n" + known[0] else []
        tokens += [*denial, known[0]] if known else [token]
    return tokens


def _any_matches(tokens: Iterable[str], *vocabularies: re.Pattern[str]) -> bool:
    return any(words.fullmatch(token) for token in tokens for words in vocabularies)


def polarity(label: Any) -> int:
    """1 if a label says yes (exposed, positive, a case), -1 if it says no, and otherwise 0.

    Single letters and the number 1 say nothing alone: F may stand beside M, and 1 beside 2.
    """
    if word_key(label) in ("0", "0.0"):
        return -1
    if signed := _SIGNED.fullmatch(bare_text(label)):
        return 1 if signed[2] == "+" else -1
    tokens = _tokens(label)
    if is_unknown(label):  # "No answer" denies nothing.
        return 0
    if _any_matches(tokens, _DENIAL) or tokens[1:][-1:] == ["free"]:
        # "Not healthy" denies twice, but "no, healthy" and "unexposed controls" do not.
        is_double = (
            len(tokens) == 2 and _any_matches(tokens[1:], _CONTROL, _NO) and "," not in str(label)
        )
        return 1 if is_double else -1
    if _any_matches(tokens, _NO, _CONTROL):
        return -1
    return int(_any_matches(tokens, _YES, _CASE, _EXPOSED))


def plain_positive_level(levels: Iterable[Any]) -> int | None:
    """Which of two labels is a plain yes beside a plain no: 0, 1, or None."""
    first, second = map(word_key, levels)
    if first in _PLAIN_YES_WORDS and second in _PLAIN_NO_WORDS:
        return 0
    return 1 if second in _PLAIN_YES_WORDS and first in _PLAIN_NO_WORDS else None


def sure_positive_level(levels: Iterable[Any]) -> int | None:
    """Which of two labels a column may be coded by, without asking: 0, 1, or None.

    Beyond the plain words, "Cancer" beside "No cancer" is a yes beside its no. "Un" must deny a
    known word, since the cases may well be the "Uncontrolled".
    """
    labels = list(levels)
    if (found := plain_positive_level(labels)) is not None:
        return found
    for yes, no in ((0, 1), (1, 0)):
        word = word_key(labels[yes])
        denial, _, rest = re.sub("[-_]", " ", bare_text(labels[no])).partition(" ")
        is_denied = denial in _PLAIN_DENIALS and word_key(rest) in (word, word.removeprefix("con"))
        is_known = polarity(labels[yes]) > 0 and _denies(labels[no], labels[yes])
        if is_known or (is_denied and polarity(labels[yes]) >= 0):
            return yes
    return None


def likely_positive_level(levels: Iterable[Any]) -> int | None:
    """The `positive_level`, if it is safe to propose: not if "un" denies an unknown word."""
    labels = list(levels)
    found = positive_level(labels)
    if found is not None and word_key(labels[1 - found]) == "un" + word_key(labels[found]):
        return found if polarity(labels[found]) > 0 else None
    return found


def is_plain_negative(label: Any, other: Any) -> bool:
    """Whether the first of two labels is so plainly the unexposed, or the non-cases, as to refuse.

    The further words of `plain_positive_level` only warn, since tables of them were once accepted.
    """
    is_paired = word_key(label) in NO_WORDS and word_key(other) in YES_WORDS
    return is_paired or _denies(label, other) or word_key(label) in _PLAIN_NO


def _denies(label: Any, other: Any) -> bool:
    return word_key(label) in {prefix + word_key(other) for prefix in _DENYING_PREFIXES}


def has_only_known_words(label: Any) -> bool:
    """Whether every word is understood, as in "never smoked" but not in "no insurance"."""
    tokens = _tokens(label)
    return bool(tokens) and all(_any_matches([token], *_VOCABULARIES) for token in tokens)


def positive_level(levels: Iterable[Any]) -> int | None:
    """Which of two labels is the exposed, the positive or the case: 0, 1, or None if unsure."""
    labels = list(levels)
    if len(labels) != 2:
        return None
    if (found := sure_positive_level(labels)) is not None:
        return found
    for yes, no in ((0, 1), (1, 0)):
        if (word_key(labels[yes]), word_key(labels[no])) in _ABBREVIATIONS:
            return yes
        if _denies(labels[no], labels[yes]):
            return yes if polarity(labels[yes]) >= 0 else no
    first, second = map(polarity, labels)
    one, other = map(_tokens, labels)
    # Shared words tell nothing apart: "exposed cases" and "exposed controls", or "no_cases" and
    # "no_controls" where "no" is a number.
    if first == second or _any_matches(set(one) & set(other), _DENIAL):
        first, second = (
            polarity(" ".join(token for token in own if token not in (*rest, "well")))
            for own, rest in ((one, other), (other, one))
        )
    return None if first == second else int(second > first)


def unexposed_level(levels: Iterable[Any]) -> int | None:
    """The position of the one level that says no (No, never, none, 0), or None if unsure."""
    labels = list(levels)
    if len(labels) == 2:
        positive = positive_level(labels)
        return None if positive is None else 1 - positive
    found = [k for k, label in enumerate(labels) if polarity(label) < 0]
    if len(found) > 1:  # "Never" is more surely it than "not now".
        found = [k for k in found if has_only_known_words(labels[k])]
    return found[0] if len(found) == 1 else None


def choose_unexposed(name: str, levels: Sequence[Any], is_ordered: bool) -> Any:
    """The level to call unexposed where the user named none. A guess warns.

    It is the first, unless another plainly says no. ``is_ordered`` says that the user declared
    the order of the levels.
    """
    first = levels[0]
    remedy = "Say which level is unexposed with reference=."
    if list(map(word_key, levels)) == ["1", "2"]:  # The usual codes of yes and no, in either order.
        is_guess = True
    elif all(isinstance(level, Real) for level in levels):
        is_guess = False
    elif (found := unexposed_level(levels)) is None:
        order = read_order(name, levels, is_given=is_ordered)
        is_guess = order.source == "guess" or _labels_fall(order.doses)
    elif found and _is_bare_no(levels, found):
        warn(
            f"The reference level of {name!r} is {listing([first])}, but its labels say that "
            f"{listing([levels[found]])} is unexposed, so that level is used here. {remedy}"
        )
        return levels[found]
    else:
        is_guess = found != 0
    if is_guess or is_unknown(first):
        warn(
            f"{listing([first])} is taken as the unexposed level of {name!r} only because it comes "
            f"first among {listing(levels)}. {remedy}"
        )
    return first


def runs_downwards(levels: Sequence[Any]) -> bool:
    """Whether the labels say that the levels run from the most to the least."""
    return _labels_fall(levels) or unexposed_level(levels) == len(levels) - 1


def _labels_fall(levels: Sequence[Any]) -> bool:
    return len(levels) > 1 and is_ascending(levels[::-1])


def _is_bare_no(levels: Sequence[Any], position: int) -> bool:
    label = levels[position]
    is_paired = len(levels) == 2 and plain_positive_level(levels) is not None
    return is_paired or (polarity(label) < 0 and has_only_known_words(label))


def subject_of(label: Any) -> Literal["case", "control"] | None:
    """Whether a label such as "case exposed" is about cases or controls; None if neither."""
    tokens = _tokens(label)
    is_case, is_control = _any_matches(tokens, _SUBJECTS[0]), _any_matches(tokens, _SUBJECTS[1])
    if is_case == is_control:
        return None
    return "case" if is_case else "control"


def without_subject(label: Any) -> Any:
    """The exposure in a label such as "case exposed" or "urban control"."""
    if not isinstance(label, str):
        return label
    return " ".join(
        part for part in re.split(r"[\s_:,=()]+", label) if not subject_of(part)
    ).strip()


def plainly_names(role: Literal["outcome", "exposure"], labels: Iterable[Any]) -> bool:
    """Whether one of the labels is a plain word for that role, as "cases" is for the outcome."""
    return any(word_key(label) in _PLAIN_ROLES[role] for label in labels)


def role_of(labels: Iterable[Any]) -> Literal["outcome", "exposure"] | None:
    """Whether the labels of one axis of a table, with its name, speak of disease or exposure."""
    tokens = [token for label in labels if label is not None for token in _tokens(label)]
    exposure = _any_matches(tokens, _EXPOSED, _EXPOSURE_NAME)
    # "Control" alone is no sign of an outcome: it is also the untreated arm of a trial.
    outcome = _any_matches(tokens, _CASE, _OUTCOME_NAME)
    if outcome == exposure:
        return None
    return "outcome" if outcome else "exposure"


def is_plain_total(label: Any) -> bool:
    """Whether a label is one that pandas, R or this library gives to a margin."""
    return str(label) in _PLAIN_TOTALS


def is_total(label: Any) -> bool:
    """Whether a label names a margin, as "All" and "Grand total" do and "total knee" does not."""
    tokens = [token for token in _tokens(label) if not _TOTAL_FILLER.fullmatch(token)]
    return len(tokens) == 1 and _any_matches(tokens, _TOTAL)


def is_denominator(name: Any) -> bool:
    """Whether the name of a column of counts says that it counts everyone."""
    tokens = _tokens(name)
    # These count one group: total_controls, all_others, n0.
    if (
        polarity(name)
        or _any_matches(tokens, _REMAINDER)
        or re.fullmatch(r"n_?\d", bare_text(name))
    ):
        return False
    return _any_matches(tokens, _TOTAL) or _any_matches(
        ["".join(tokens), *tokens[1:][-1:]], _DENOMINATOR
    )


def check_count_names(names: Sequence[str], groups: tuple[str, str]) -> None:
    """Warn if two columns that should count these two groups are named for something else."""
    first, second = names
    read_as = f"{first!r} is read as the {groups[0]} and {second!r} as the {groups[1]}"
    totals = [name for name in names if is_denominator(name)]
    # A bare n may be any count where it comes first, and it means no after y or s.
    is_n_a_group = (word_key(first) == "n" and not polarity(second)) or (
        word_key(second) == "n" and plain_positive_level(names) == 0 and len(word_key(first)) == 1
    )
    if len(totals) == 1 and not is_n_a_group:
        warn(
            f"{read_as}, but the name {totals[0]!r} says that it counts both. Subtract the other "
            f"column from it, and give the {groups[0]} first; if it is no total, rename it."
        )
    elif positive_level(names) == 1:
        warn(
            f"{read_as}, but their names say the opposite, which would invert every odds ratio. "
            f"Put {second!r} first; if the order is meant, rename the columns."
        )

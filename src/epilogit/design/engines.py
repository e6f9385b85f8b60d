"""All that comes from formulaic and patsy: term algebra, transforms and contrasts.

Neither has a public way to replay one transform, so their private names are used, and only here.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from epilogit.design.operands import dtype_kind
from epilogit.design.products import checked_products
from epilogit.design.spline_arguments import check_basis_size, with_numbers
from epilogit.design.splines import DATE_TYPE, SPLINES
from epilogit.errors import EpilogitError

_WORTH_DISTINCT = 20_000
_PROBED_VALUES = 4_000


@lru_cache(maxsize=256)
def expand_terms(right_side: str, engine: str) -> tuple[tuple[str, ...], ...]:
    """Each term as the names of its factors. The intercept has none."""
    right_side = checked_products(right_side, engine)
    try:
        if engine == "patsy":
            import patsy

            terms = patsy.ModelDesc.from_formula(right_side).rhs_termlist
            return tuple(tuple(factor.code for factor in term.factors) for term in terms)
        import formulaic

        parsed: Any = formulaic.Formula(right_side)
        return tuple(tuple(f.expr for f in term.factors if f.expr != "1") for term in parsed)
    except Exception as error:
        cause = str(getattr(error, "message", error)).partition("\n")[0]
        raise SyntaxError(cause or "an operator is out of place") from error


@cache
def vocabulary(engine: str) -> dict[str, Any]:
    """The functions that a formula may call without importing them."""
    from formulaic.transforms import TRANSFORMS

    # lag and hashed are not functions of one row; formulaic's exp10 is x**10.
    words = {name: word for name, word in TRANSFORMS.items() if name not in ("lag", "hashed")}
    words |= {"pd": pd, "sqrt": np.sqrt, "log1p": np.log1p, "exp10": lambda x: 10.0**x} | SPLINES
    if engine == "patsy":
        import patsy.builtins

        words |= {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
    return words


def is_stateful(function: Any) -> bool:
    """Whether a function is a transform that learns from the data, such as a spline basis."""
    marks = ("__is_stateful_transform__", "__patsy_stateful_transform__")
    is_own = any(function is spline for spline in SPLINES.values())
    return is_own or any(hasattr(function, mark) for mark in marks)


def call_stateful(
    function: Callable[..., Any], state: dict[str, Any], args: Sequence[Any], kwargs: dict[str, Any]
) -> Any:
    """Apply a learning transform. An empty ``state`` is filled; a filled one is replayed."""
    check_basis_size(_name_of(function), args, kwargs)
    if function in SPLINES.values() and args and dtype_kind(args[0]) == "M":
        state[DATE_TYPE] = args[0].dtype
    args, kwargs = with_numbers(args, kwargs)
    args = [value.to_numpy() if isinstance(value, pd.Series) else value for value in args]
    args, kwargs = _with_sorted_knots(function, args, kwargs)
    if _can_take_distinct(function, state, args, kwargs):
        codes, distinct = pd.factorize(args[0], use_na_sentinel=False)
        basis = _transformed(function, state, [distinct, *args[1:]], kwargs)
        values = np.ascontiguousarray(np.asarray(basis).T).take(codes, axis=-1).T
        if isinstance(basis, pd.DataFrame):
            return pd.DataFrame(values, columns=basis.columns, copy=False)
        return values
    return _transformed(function, state, args, kwargs)


def _name_of(function: Any) -> str | None:
    """The name by which a formula calls one of the engines' transforms."""
    own = (name for name, word in vocabulary("formulaic").items() if word is function)
    return next(own, getattr(function, "__name__", "").lower())


def _can_take_distinct(
    function: Any, state: dict[str, Any], args: list[Any], kwargs: dict[str, Any]
) -> bool:
    """Whether it is a spline of many rounded values, whose basis need be found once for each."""
    x = args[0] if args else None
    if not isinstance(x, np.ndarray) or x.ndim != 1 or len(x) < _WORTH_DISTINCT:
        return False
    words = vocabulary("formulaic")
    is_cubic = any(function is words.get(name) for name in ("cr", "cs", "cc"))
    if state:
        is_allowed = is_cubic or function is words["bs"]
    else:  # Their knots are quantiles of the distinct values, but a constraint needs every row.
        is_allowed = is_cubic and len(args) < 3 and kwargs.get("constraints") is None
    some = x[:: len(x) // _PROBED_VALUES]
    return is_allowed and x.dtype.kind in "if" and len(pd.unique(some)) < 0.9 * len(some)


def _transformed(
    function: Callable[..., Any], state: dict[str, Any], args: list[Any], kwargs: dict[str, Any]
) -> Any:
    patsy_class = getattr(function, "__patsy_stateful_transform__", None)
    if patsy_class is None:
        values = function(*args, _state=state, **kwargs)
        _check_knots(function, state)
        return _unwrapped(values)
    transform = patsy_class()
    if not state:
        transform.memorize_chunk(*args, **kwargs)
        transform.memorize_finish()
        state.update(vars(transform))  # Patsy's own objects refuse to be pickled.
    vars(transform).update(state)
    if function is vocabulary("patsy")["bs"] and args:
        # Where tied values put a knot on the upper bound, patsy's basis is 0 there.
        knots = state["_all_knots"]
        if (knots == knots[-1]).sum() > state["_degree"] + 1:
            args[0] = np.where(args[0] == knots[-1], np.nextafter(knots[-1], -np.inf), args[0])
    return transform.transform(*args, **kwargs)


def _with_sorted_knots(
    function: Any, args: list[Any], kwargs: dict[str, Any]
) -> tuple[list[Any], dict[str, Any]]:
    """Sort the knots of formulaic's B-spline, which does not check their order."""
    if function is not vocabulary("formulaic")["bs"]:
        return args, kwargs
    if len(args) > 2 and args[2] is not None:
        return [*args[:2], sorted(np.ravel(list(args[2]))), *args[3:]], kwargs
    if kwargs.get("knots") is not None:
        return args, kwargs | {"knots": sorted(np.ravel(list(kwargs["knots"])))}
    return args, kwargs


def _check_knots(function: Any, state: dict[str, Any]) -> None:
    if function is vocabulary("formulaic")["bs"] and (np.diff(state["knots"]) < 0).any():
        raise ValueError(
            f"a knot lies outside the range {state['lower_bound']:g} to {state['upper_bound']:g}. "
            "Leave it out, or widen the range with lower_bound= and upper_bound=."
        )


def _unwrapped(values: Any) -> Any:
    fields = getattr(getattr(values, "__formulaic_metadata__", None), "column_names", None)
    values = getattr(values, "__wrapped__", values)
    if isinstance(values, dict):
        return pd.DataFrame({k: v for k, v in values.items() if not str(k).startswith("__")})
    return pd.DataFrame(values, columns=list(fields)) if fields else values


def contrast_coding(contrast: Any, levels: list[Any]) -> tuple[np.ndarray, list[str]]:
    """The matrix of a contrast, a row for each level, and the suffixes of its columns' names."""
    contrast = contrast() if isinstance(contrast, type) else contrast
    if hasattr(contrast, "get_coding_matrix"):
        coding = contrast.get_coding_matrix(levels, reduced_rank=True)
        pattern = contrast.get_factor_format(levels, reduced_rank=True)
        fields = contrast.get_coding_column_names(levels, reduced_rank=True)
        return coding.to_numpy(float), [pattern.format(name="", field=field) for field in fields]
    import patsy.contrasts

    coding = patsy.contrasts.code_contrast_matrix(False, levels, contrast)
    if len(coding.matrix) != len(levels):
        raise EpilogitError(f"A contrast matrix needs a row for each of {len(levels)} levels.")
    return np.asarray(coding.matrix, float), list(coding.column_suffixes)


def linear_constraints(hypothesis: Any, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """``R`` and ``q`` of the hypothesis ``R b = q``, in any form that statsmodels takes."""
    import patsy

    try:
        constraint = patsy.DesignInfo(names).linear_constraint(hypothesis)
    except (patsy.PatsyError, ValueError, TypeError) as error:
        raise EpilogitError(
            f"The hypothesis cannot be read: {str(error).splitlines()[0]}. Write it in the "
            f"coefficients' names, such as '{names[-1]} = 0', or as a matrix with "
            f"{len(names)} columns."
        ) from error
    return constraint.coefs, constraint.constants.ravel()

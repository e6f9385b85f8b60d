"""The analysis of deviance, and stepwise selection."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Literal, Self

import pandas as pd

from epilogit.design.recipe import Term
from epilogit.errors import EpilogitError
from epilogit.inference.deviance import deletion_table, sequential_table
from epilogit.inference.hypotheses import find_terms
from epilogit.inference.selection import ByCriterion, ByTest, stepwise_search
from epilogit.options import as_list, check_alpha, check_choice
from epilogit.phrases import Phrase
from epilogit.result_frames import ResultFrame
from epilogit.results.diagnostics import Diagnostics
from epilogit.results.selection import Selection, steps_section
from epilogit.results.submodels import captioned, submodels, with_constant

Direction = Literal["both", "backward", "forward"]
Criterion = Literal["aic", "bic", "lr"]
_ANALYSIS = "The analysis of deviance"


class Deviance(Diagnostics):
    """The part of `Results` that compares a model with its submodels."""

    def anova(self) -> pd.DataFrame:
        """The sequential analysis of deviance: each term is added to those before it.

        A term's statistic is the fall in the deviance, referred to chi-square on the number of
        coefficients that it adds and that are not aliased. Every model has the same rows. Those
        of a Firth fit keep its penalty, and those of an empirical-logit fit its groups and
        weights.

        Returns
        -------
        pandas.DataFrame
            Columns ``term, df, statistic, pvalue, df_resid, deviance, aic``. The first row,
            ``(null)``, is the model with no term.

        References
        ----------
        - McCullagh and Nelder (1989), Generalized Linear Models.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("case ~ age + alcohol", el.datasets.load("esoph")).fit()
        >>> fit.anova()[["term", "df", "statistic"]].round(2)
              term  df  statistic
        0   (null)   0        NaN
        1      age   5     121.04
        2  alcohol   3     141.03
        """
        solution = self._inner.single(_ANALYSIS)
        self._model.require_marginal_fits("A sequential analysis of deviance")
        table = sequential_table(submodels(solution, _ANALYSIS))
        note = Phrase("deviance.anova.note")
        return captioned(solution, table, Phrase("deviance.anova.title"), [note])

    def drop1(self) -> pd.DataFrame:
        """The likelihood-ratio test of each term, adjusted for all the others.

        A term that an interaction contains is not dropped. The models are fitted as for `anova`.

        Returns
        -------
        pandas.DataFrame
            Columns ``term, df, statistic, pvalue``, then the ``df_resid, deviance, aic`` of the
            model without the term. The first row, ``(none)``, is the whole model.

        References
        ----------
        - McCullagh and Nelder (1989), Generalized Linear Models.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ age + smoke * ui", el.datasets.load("birthwt")).fit()
        >>> fit.drop1()["term"].tolist()
        ['(none)', 'age', 'smoke:ui']
        """
        solution = self._inner.single(_ANALYSIS)
        table = deletion_table(submodels(solution, _ANALYSIS))
        note = Phrase("deviance.drop1.note")
        return captioned(solution, table, Phrase("deviance.drop1.title"), [note])

    def stepwise(
        self,
        *,
        direction: Direction = "both",
        criterion: Criterion = "aic",
        keep: str | Sequence[str] = (),
        alpha: float | None = None,
        alpha_remove: float | None = None,
    ) -> Selection[Self]:
        """Choose among this model's terms, one step at a time. **Later p-values are optimistic.**

        This model is the largest that is tried, as ``scope`` is in R's ``step``: fit every
        candidate term, then search. All steps use its rows. An interaction never stands without
        the terms that it contains, and a retrospective fit always keeps the disease.

        Parameters
        ----------
        direction : {"both", "backward", "forward"}
            ``backward`` drops terms from this model, and ``both`` may also bring one back.
            ``forward`` starts from the intercept and ``keep``, and adds terms.
        criterion : {"aic", "bic", "lr"}
            Take the step that most lowers ``-2 llf + 2 k`` or ``-2 llf + k log(nobs)``; or drop
            the term with the largest likelihood-ratio p-value above ``alpha``, and add that with
            the smallest below it.
        keep : str or list of str
            Terms that are in every model, such as the exposure and known confounders.
        alpha : float, optional
            The level for ``criterion="lr"``; by default, 0.05.
        alpha_remove : float, optional
            With ``direction="both"``, a higher level that a p-value must exceed for its term to
            be dropped.

        Returns
        -------
        Selection
            ``best`` is the chosen fit. ``steps`` has the columns ``action``, those of `anova`,
            and ``bic``.

        References
        ----------
        - Venables and Ripley (2002), Modern Applied Statistics with S.
        - Akaike (1974), IEEE Transactions on Automatic Control.
        - Schwarz (1978), Annals of Statistics.
        - Harrell (2015), Regression Modeling Strategies: the harm that selection does.

        Examples
        --------
        >>> import epilogit as el
        >>> fit = el.logit("low ~ age + lwt + smoke + ht + ftv", el.datasets.load("birthwt")).fit()
        >>> fit.stepwise(keep="age").best.model.formula
        'low ~ age + lwt + smoke + ht'
        """
        check_choice("direction", direction, Direction)
        check_choice("criterion", criterion, Criterion)
        log_n = math.log(self.nobs)
        rule = _rule(direction, criterion, alpha, alpha_remove, log_n)
        solution = self._inner.single("Stepwise selection")
        self._model.require_marginal_fits("Stepwise selection")
        models = submodels(solution, "Stepwise selection")
        kept = self._kept_terms(keep)
        here, path, terms = stepwise_search(models, direction, rule, kept)
        rows = [{"action": "start", **models.row("", here), "bic": models.criterion(here, log_n)}]
        for action, term, _, model in path:
            row = models.row(term.label, model, here)
            rows.append({"action": action, **row, "bic": models.criterion(model, log_n)})
            here = model
        rows[0]["term"] = (
            "(all terms)" if direction != "forward" else "(kept)" if kept else "(null)"
        )
        title = Phrase("selection.stepwise")
        steps = captioned(
            solution, ResultFrame(rows), title, [Phrase("selection.optimism")], is_choice=True
        )

        chosen = self._inner.refit(partial(with_constant, [term.label for term in terms]))
        chosen.warn()
        best = type(self)(chosen, type(self.model)(chosen.model))
        facts = {
            "scope": self.model.formula,
            "direction": Phrase(f"selection.directions.{direction}"),
            "criterion": Phrase(f"selection.criteria.{criterion}"),
            "subjects": Phrase("words.count", count=self.nobs),
        }
        if isinstance(rule, ByTest) and direction != "backward":
            facts["level_to_add"] = Phrase("words.number", value=rule.enter)
        if isinstance(rule, ByTest) and direction != "forward":
            facts["level_to_drop"] = Phrase("words.number", value=rule.remove)
        if kept:
            facts["kept"] = ", ".join(term.label for term in kept)
        headers = {"action": "", "term": "", "df": "df", "statistic": "chi2", "pvalue": "p"}
        headers |= {"deviance": "Deviance", "aic": "AIC", "bic": "BIC"}
        return Selection(best, steps, facts, [steps_section("Steps", steps, headers, 2)])

    def _kept_terms(self, keep: str | Sequence[str] | None) -> list[Term]:
        names = [] if keep is None else [*as_list(keep)]
        if exposure := self._inner.description.exposure:
            names.append(exposure)
        kept: set[Term] = set()
        for name in names:
            meant = self._model.tested_names([name])
            found = [term for one in meant for term in find_terms(one, self._estimates.terms)]
            # The exposure of a retrospective fit names its modifiers too, which may still go.
            kept |= {term for term in found if not any(t.is_marginal_to(term) for t in found)}
        return [term for term in self._estimates.terms if term in kept]


def _rule(
    direction: str, criterion: str, alpha: float | None, alpha_remove: float | None, log_n: float
) -> ByCriterion | ByTest:
    if criterion != "lr":
        if alpha is not None or alpha_remove is not None:
            raise EpilogitError(
                f"criterion={criterion!r} has no significance level. Pass criterion='lr', or leave "
                "out alpha and alpha_remove."
            )
        return ByCriterion(2.0 if criterion == "aic" else log_n)
    enter = 0.05 if alpha is None else alpha
    remove = enter if alpha_remove is None else alpha_remove
    check_alpha(enter)
    check_alpha(remove)
    if alpha_remove is not None and (direction != "both" or remove < enter):
        raise EpilogitError(
            "alpha_remove is for direction='both', and must be at least alpha. In one direction, "
            "alpha is the only level."
        )
    return ByTest(enter, remove)

"""What a footnote says of a model. A fit, a scan and a table of subgroups are all worded here."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from epilogit.cautions import Caution, from_json
from epilogit.options import is_exact
from epilogit.publication.effect_table import EffectTable
from epilogit.publication.wording.designs import DESIGN_CODES, design_sentences
from epilogit.publication.wording.names import Wording
from epilogit.results.facts import Excluded, ImputationFacts, ModelFacts
from epilogit.results.forms import Form
from epilogit.results.pooled import InSomeImputations


@dataclass(frozen=True)
class ModelNote:
    """A model's subjects, covariates, variance, exclusions and cautions.

    ``use`` says what the model was fitted for, and ``design`` holds the sentences on that use.
    ``limits`` is the method of the limits shown. ``title`` names one of several fits.
    ``sizes`` says where a fit's numbers of subjects stand.
    """

    facts: ModelFacts
    limits: str
    use: Literal["fit", "scan", "subgroups"] = "fit"
    design: Sequence[str] = ()
    title: str = ""
    sizes: Literal["with model", "apart", "none"] = "with model"

    def sentences(self, table: EffectTable) -> Iterator[str]:
        wording = table.wording
        facts = self.facts
        if self.title:
            yield f"{self.title}:"
        yield from self._opening(wording)
        yield from self.design
        if facts.random is not None:
            column = wording.in_sentence(facts.random)
            yield wording.say("model.random", count=facts.centres, column=column)
        if facts.aliased:
            terms = dict.fromkeys(_term(names, wording) for names in facts.aliased)
            key = "model.aliased" if facts.sets is None else "model.aliased_in_sets"
            yield wording.say(key, terms=wording.join(terms))
        if facts.penalty and facts.penalty["code"] == "prior":
            yield _prior(wording, **facts.penalty["arguments"])
        if facts.has_offset:
            yield wording.say("model.offset")
        if facts.is_weighted:
            yield wording.say("model.weighted" if self.use == "fit" else "model.weighted_counts")
        if facts.variance in DESIGN_CODES:
            yield from design_sentences(
                facts.variance, facts.variance_arguments, wording, has_one_df=self.use == "fit"
            )
        elif facts.variance != "model":
            clusters = _names(facts.clusters, wording) if facts.clusters else ""
            arguments = facts.variance_arguments
            yield wording.say(f"variances.{facts.variance}", clusters=clusters, **arguments)
        if facts.imputation and self.use == "fit":
            yield from _imputation(facts.imputation, wording)
        elif facts.imputation:
            yield wording.say("imputation.each_model", count=facts.imputation.m)
            yield from _beyond_limits(facts.imputation, wording)
        if self.use != "scan":  # Each exposure of a scan has its own rows.
            yield from ExclusionNote(facts.excluded).sentences(table)
        for caution in from_json(facts.cautions):
            yield describe_caution(caution, wording)

    def _opening(self, wording: Wording) -> Iterator[str]:
        facts = self.facts
        say = wording.say
        model = self._model_name(wording)
        covariates = [_with_form(name, form, wording) for name, form in facts.covariates.items()]
        if self.use != "fit":
            if not covariates:
                yield say(f"{self.use}.unadjusted", model=model)
                return
            adjustment = self._with_products(covariates, wording)
            yield say(f"{self.use}.adjusted", model=model, covariates=adjustment)
            return
        subjects = {
            "cases": say("counted.cases", count=facts.cases),
            "controls": say("counted.controls", count=facts.controls),
        }
        key = "subjects" if facts.sets is None else "subjects_in_sets"
        if self.sizes == "with model":
            key = "subjects_in_risk_sets" if facts.is_nested else key
            yield say(f"model.{key}", count=facts.sets, model=model, **subjects)
        else:
            yield f"{model}."
        if self.sizes == "apart":
            yield say(f"analyses.{key}", count=facts.sets, **subjects)
        if facts.people is not None and self.sizes != "none":
            yield say("model.people", count=facts.people)
        yield from self._groups(wording)
        if len(covariates) == 1:
            yield say("model.alone", variable=covariates[0])
        elif facts.is_retrospective:
            adjustment = self._with_products(covariates[1:], wording)
            yield say("model.retrospective", exposure=covariates[0], covariates=adjustment)
        else:
            yield say("model.adjusted", covariates=self._with_products(covariates, wording))

    def _model_name(self, wording: Wording) -> str:
        facts = self.facts
        model = wording.language.name("models", facts.title)
        if facts.weighting is not None:
            name = wording.language.method
            how = {"logits": name(facts.method), "weights": name(facts.weighting)}
            return wording.say("model.least_squares", model=model, **how)
        # Exact results are the same whichever way the model was fitted.
        if facts.penalty is None or is_exact(self.limits):
            return model
        return wording.say(
            f"penalties.{facts.penalty['code']}", model=model, **facts.penalty["arguments"]
        )

    def _with_products(self, covariates: list[str], wording: Wording) -> str:
        products = dict.fromkeys(_term(names, wording) for names in self.facts.products)
        listed = wording.join(covariates)
        if not products:
            return listed
        crossed = wording.join(products)
        return wording.say("model.products", len(products), covariates=listed, products=crossed)

    def _groups(self, wording: Wording) -> Iterator[str]:
        groups = self.facts.groups
        if groups is None:
            return
        baseline, *others = (wording.level(groups.name, level) for level in groups.levels)
        if groups.is_baseline_case:
            key = "model.control_groups"
        else:
            key = "model.case_groups" if self.facts.sets is None else "model.matched_case_groups"
        yield wording.say(key, baseline=baseline, others=wording.join(others))


@dataclass(frozen=True)
class ExclusionNote:
    """The one sentence on who was left out, and why."""

    excluded: Excluded

    def sentences(self, table: EffectTable) -> Iterator[str]:
        excluded = self.excluded
        wording = table.wording
        say = wording.say
        if not excluded.columns:
            if excluded.unmatched:
                yield say("excluded.unmatched", count=excluded.unmatched)
            return
        roles = dict.fromkeys(excluded.sets, say("excluded.the_set"))
        roles[excluded.outcome] = say("excluded.the_outcome")
        names = dict.fromkeys(roles.get(n) or wording.in_sentence(n) for n in excluded.columns)
        subjects = say("excluded.uncounted")
        if excluded.incomplete is not None:
            subjects = say("counted.subjects", count=excluded.incomplete)
        missing = {"subjects": subjects, "columns": wording.join(names, "or")}
        if excluded.unmatched:
            yield say("excluded.incomplete_and_unmatched", excluded.unmatched, **missing)
        else:
            yield say("excluded.incomplete", **missing)


def describe_caution(caution: Caution, wording: Wording) -> str:
    """A caution in the catalogue's words. Only English has the message of one with no phrase."""
    key = f"cautions.{caution.code}"
    if not wording.language.has(key):
        message = wording.language.without_small_counts(caution.message())
        return wording.say("cautions.unworded", reason=message)
    arguments = vars(caution)
    blanks = dict(arguments)
    if isinstance(caution, InSomeImputations):
        inner = describe_caution(caution.caution, wording)
        return wording.say(key, caution=inner, number=caution.count, m=caution.m)
    if "reason" in arguments:
        blanks["reason"] = wording.language.without_small_counts(
            wording.worded(arguments["reason"])
        )
    for name in arguments.keys() & {"variables", "terms", "coefficients", "studies"}:
        blanks[name] = _names(arguments[name], wording)
    if "column" in arguments:
        column = arguments["column"]
        blanks["column"] = wording.in_sentence(column)
        for name in arguments.keys() & {"codes", "levels"}:
            values = [wording.level(column, value) for value in arguments[name]]
            blanks[name] = wording.join(values, "or")
    return wording.say(key, **blanks)


def _names(names: Sequence[str], wording: Wording) -> str:
    return wording.join(map(wording.in_sentence, names))


def _term(names: Sequence[str], wording: Wording) -> str:
    """A term by the names of its variables: ``race by smoking``."""
    return f" {wording.say('words.by')} ".join(map(wording.in_sentence, names))


def _with_form(name: str, form: Form | None, wording: Wording) -> str:
    """A variable and how it enters the model, since a line and a curve adjust differently."""
    if form is None:
        return wording.in_sentence(name)
    knots = ""
    if form.knots:
        are_dates = isinstance(form.knots[0], str)
        knots = wording.join(form.knots if are_dates else wording.numbers.measurements(form.knots))
    parts = [wording.say(f"forms.{part}") for part in form.parts]
    terms = f" {wording.say('words.and')} ".join(parts)
    words = wording.say(f"forms.{form.kind}", size=form.size, knots=knots, terms=terms)
    return wording.in_sentence(name, words)


def _prior(wording: Wording, for_all: list[float] | None, by_key: dict[str, list[float]]) -> str:
    """The sentence on a prior's limits, with the variables that share them named together."""

    def between(limits: Sequence[float]) -> str:
        return wording.numbers.between(*(wording.numbers.value(limit) for limit in limits))

    if for_all:
        return wording.say("priors.for_all", limits=between(for_all))
    by_limits: dict[str, list[str]] = {}
    for key, limits in by_key.items():
        by_limits.setdefault(between(limits), []).append(_term(key.split(":"), wording))
    parts = [
        wording.say("priors.part", limits=limits, variables=wording.join(names))
        for limits, names in by_limits.items()
    ]
    return wording.say("priors.by_key", parts="; ".join(parts))


def _imputation(imputed: ImputationFacts, wording: Wording) -> Iterator[str]:
    say = wording.say
    if imputed.iterations is None:
        yield say("imputation.elsewhere", count=imputed.m)
        return
    if not imputed.filled and not imputed.beyond_limits:
        yield say("imputation.nothing")
        return
    filled = [
        say("imputation.column", count=gaps, name=wording.in_sentence(name))
        for name, gaps in imputed.filled.items()
    ]
    method = {
        "count": imputed.m,
        "iterations": say("counted.iterations", count=imputed.iterations),
        "auxiliary": ", ".join(map(wording.in_sentence, imputed.auxiliary)),
    }
    if filled:
        key = "imputation.with_auxiliary" if imputed.auxiliary else "imputation.chained"
        yield say(key, columns=", ".join(filled), **method)
    yield from _beyond_limits(imputed, wording)
    if not filled:
        key = "imputation.censored_auxiliary" if imputed.auxiliary else "imputation.censored"
        yield say(key, **method)
    yield say("imputation.pooled_censored" if imputed.beyond_limits else "imputation.pooled")


def _beyond_limits(imputed: ImputationFacts, wording: Wording) -> Iterator[str]:
    """A sentence for each limit of detection beyond which values were imputed."""
    for one in imputed.beyond_limits:
        limit = one["limit"]
        if isinstance(limit, str):
            named = wording.say("imputation.limit_column", name=wording.in_sentence(limit))
        else:
            named = wording.say("imputation.limit", value=wording.numbers.localised(f"{limit:g}"))
        name = wording.in_sentence(one["column"])
        yield wording.say(f"imputation.{one['side']}", name=name, limit=named, count=one["count"])

"""The spec keys that give today's curve, inline or from a file, and that say how any curve is built."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from annuum.jobs.economies.curves import Curve, CurveMethod, CurveRecipe, MarketCurves, SmithWilson
from annuum.jobs.economies.forward_tails import ForwardTail, Solvency2027
from annuum.jobs.spec.fields import Choice, Many, Number, Rate, Section, Share, Term, Text
from annuum.jobs.spec.file_keys import FileKeys
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError, shown
from annuum.storage.readers.compounding import NO_CONTINUOUS_COUPON, to_yearly
from annuum.storage.readers.market_quotes import Quote, Quotes, QuoteSelection
from annuum.storage.readers.meaning.dates import DateOrder, date_readings
from annuum.storage.readers.meaning.quote_headings import Compounding
from annuum.storage.readers.quotes import read_quotes

RateUnit = Choice[Literal["decimal", "percent", "basis_points"]]
RATE_DIVISORS = {None: None, "decimal": 1.0, "percent": 100.0, "basis_points": 10_000.0}
NOT_INDEXED = "nothing in this job is indexed to prices"
_FILE_KEYS: tuple[str, ...] = ("sheet", "country", "date", "date_order", "quotes", "unit", "decimal_mark", "encoding")
_FILE_KEYS += ("column", "tenor_column", "date_column")
_SOLVENCY_ALPHA, _WEIGHTS_ROUNDING = 0.11, 1e-4
_INLINE_KEYS = ("tenors", "swap_rates", "zero_rates", "break_evens")


def _as_date(value: Any) -> date:
    with suppress(ValueError):
        (day,) = set(date_readings(str(value).strip()).values())
        return day
    raise ValueError(f"{shown(value)} is not a date, or could be two. Write it as 2020-12-31.")


Day = Annotated[date, BeforeValidator(_as_date)]


class Extrapolation(Section):
    method: Choice[Literal["flat", "smith_wilson", "solvency_2027"]]
    ultimate_forward_rate: Annotated[Rate, Field(gt=-1)] | None = None
    alpha: Annotated[Number, Field(ge=0.001, le=10)] | None = None
    liquid_tenors: Annotated[Many[Term], Field(min_length=1)] | None = None
    weights: Many[Share] | None = None
    idle_because: ClassVar = {
        **dict.fromkeys(SmithWilson._fields, 'the method is "flat"'),
        **dict.fromkeys(["liquid_tenors", "weights"], 'the method is not "solvency_2027"'),
    }

    @model_validator(mode="after")
    def _check_liquid_tenors(self) -> Self:
        if self.method != "solvency_2027":
            return self
        if (tenors := self.liquid_tenors) is None:
            raise SpecError("liquid_tenors", "this key is missing. Give the first smoothing point, then later tenors.")
        if list(tenors) != sorted(set(tenors)):
            raise SpecError("liquid_tenors", "these must rise, from the first smoothing point on. Sort them.")
        weights = self.weights or (1.0,)
        if len(weights) != len(tenors):
            raise SpecError("weights", f"give one weight for each of the {len(tenors)} liquid tenors.")
        if abs(sum(weights) - 1) > _WEIGHTS_ROUNDING:
            raise SpecError("weights", f"these add up to {sum(weights):g}. Make them add up to 1.")
        return self


class CurveMethodKeys(Section):
    interpolation: Choice[Literal["linear", "log_linear"]] | None = None
    extrapolation: Extrapolation | None = None
    shift: Rate | None = None
    idle_because: ClassVar = {
        "interpolation": "this job builds no curve from quotes with it",
        "extrapolation": "this job values nothing past the last tenor of a curve that is built with it",
        "shift": "economy.initial_curve has a shift of its own",
    }

    def is_given(self, key: str) -> bool:
        if key == "extrapolation" and self.extrapolation and self.extrapolation.method == "flat":  # the default
            return False
        return super().is_given(key)

    def curve_method(
        self, section: str, published: Quotes | None = None, usual_tail: ForwardTail | None = None
    ) -> CurveMethod:
        """The ultimate forward rate, and Smith-Wilson's alpha, may be left to a file that publishes them."""
        method, keys = CurveMethod(self.interpolation != "linear", shift=self.shift or 0.0), self.extrapolation
        if keys is None or keys.method == "flat":
            return replace(method, forward_tail=usual_tail if keys is None else None)

        def needed(name: str) -> float:
            given = getattr(keys, name)
            if (parameter := getattr(published, name, None) if given is None else given) is None:
                raise SpecError(f"{section}.extrapolation.{name}", f'"{keys.method}" needs this key. Add it.')
            return float(parameter)

        if keys.method == "smith_wilson":
            return replace(method, smith_wilson=SmithWilson(needed("ultimate_forward_rate"), needed("alpha")))
        alpha, weights = keys.alpha or _SOLVENCY_ALPHA, keys.weights or (1.0,)
        tail = Solvency2027(needed("ultimate_forward_rate"), alpha, keys.liquid_tenors or (), weights)
        return replace(method, forward_tail=tail)


def check_liquid_tenors(method: CurveMethod, quoted: Sequence[int], section: str) -> None:
    if isinstance(tail := method.forward_tail, Solvency2027) and (missing := set(tail.liquid_tenors) - set(quoted)):
        advice = f"Choose from {', '.join(map(str, quoted))}."
        raise SpecError(
            f"{section}.extrapolation.liquid_tenors", f"there is no quote at {min(missing)} years. {advice}"
        )


class CurveKeys(FileKeys, CurveMethodKeys):
    tenors: Annotated[Many[Term], Field(min_length=1)] | None = None
    swap_rates: Many[Rate] | None = None
    zero_rates: Many[Rate] | None = None
    break_evens: Many[Rate] | None = None
    path: Text | None = None
    column: Text | None = None
    tenor_column: Text | None = None
    date_column: Text | None = None
    country: Text | None = None
    date: Day | None = None
    date_order: Choice[DateOrder] | None = None
    quotes: Choice[Literal["swap", "zero"]] | None = None
    unit: RateUnit | None = None
    compounding: Choice[Compounding] | None = None
    idle_because: ClassVar = {"break_evens": NOT_INDEXED}

    @model_validator(mode="after")
    def _check_quotes(self) -> Self:
        may_go_with_file = ["break_evens"] if len(self.break_evens or ()) == 1 else []  # as one rate for all tenors
        for key in _FILE_KEYS if self.path is None else [key for key in _INLINE_KEYS if key not in may_go_with_file]:
            if getattr(self, key) is not None:
                cause = "belongs with path, to a file" if self.path is None else "cannot stand beside path"
                raise SpecError(key, f"this key {cause}. Give the quotes either here or in a file.")
        if self.path is not None:
            return self
        if self.tenors is None:
            raise SpecError("tenors", "this key is missing. Give tenors with swap_rates or zero_rates, or give path.")
        if (self.swap_rates is None) == (self.zero_rates is None):
            raise SpecError("swap_rates", "give either this key or zero_rates, with a rate for each tenor.")
        if self.swap_rates is not None and self.compounding == "continuous":
            raise SpecError("compounding", NO_CONTINUOUS_COUPON)
        if repeated := [tenor for tenor in self.tenors if self.tenors.count(tenor) > 1]:
            raise SpecError("tenors", f"{repeated[0]} is given twice. Remove one.")
        for key in _INLINE_KEYS:
            if (rates := getattr(self, key)) is not None and len(rates) != len(self.tenors):
                raise SpecError(key, f"there are {len(rates)} rates for {len(self.tenors)} tenors. Give one for each.")
        return self

    def curves(self, inputs: Inputs, section: str, usual_tail: ForwardTail | None = None) -> MarketCurves:
        quotes = self._inline() if self.path is None else self._from_file(self.path, inputs, section)
        method = self.curve_method(section, quotes, usual_tail)
        check_liquid_tenors(method, list(quotes.rates), section)
        last_liquid = method.forward_tail.liquid_tenors[-1] if isinstance(method.forward_tail, Solvency2027) else 0
        if last_liquid > (quotes.last_liquid_point or last_liquid):
            inputs.warn(
                f"{self.path} is itself extrapolated past {quotes.last_liquid_point} years, so its rates at the later "
                "liquid_tenors are not the market's. Give market quotes for those."
            )

        def built(quoted: dict[int, Quote], recipe: CurveRecipe, key: str) -> Curve:
            curve = Curve.from_quotes([quote.rate for quote in quoted.values()], recipe)
            failed = ~((curve.yearly > 0) & (curve.yearly < np.inf))
            if tenor := next((tenor for tenor in quoted if failed[tenor]), None):
                cause = (
                    f"the {tenor}-year quote of {quoted[tenor].rate:.4%} implies a discount factor that is not positive"
                )
                if self.path is None:
                    raise SpecError(f"{section}.{key}", f"{cause}. Correct the quotes.")
                raise inputs.files[self.path].error(f"{cause}. Correct the quotes.", quoted[tenor].place)
            if failed.any():
                cause = f"the discount factor at {failed.argmax()} years is not positive"
                raise SpecError(f"{section}.extrapolation", f"{cause}. Raise alpha, or check the longest quotes.")
            return curve

        key = "swap_rates" if quotes.is_par else "zero_rates"
        rates = quotes.rates
        if method.smith_wilson and quotes.last_liquid_point:
            rates = {tenor: quote for tenor, quote in rates.items() if tenor <= quotes.last_liquid_point} or rates
        nominal = built(rates, method.nominal_recipe(list(rates), quotes.is_par), key)
        recipe = method.inflation_recipe(list(quotes.break_evens))
        inflation = built(quotes.break_evens, recipe, "break_evens") if quotes.break_evens else None
        return MarketCurves(nominal, inflation, method, tuple(quotes.rates))

    def _inline(self) -> Quotes:
        def by_tenor(rates: tuple[float, ...] | None, is_par: bool = False) -> dict[int, Quote]:
            given = dict(sorted(zip(self.tenors or (), rates or (), strict=False)))
            yearly = to_yearly(
                np.array([*given.values()]).reshape(-1, 1), [*given], self.compounding or "yearly", is_par
            )
            return {tenor: Quote(float(rate), "") for tenor, (rate,) in zip(given, yearly, strict=True)}

        is_par = self.swap_rates is not None
        return Quotes(is_par, by_tenor(self.swap_rates or self.zero_rates, is_par), by_tenor(self.break_evens))

    def _from_file(self, path: str, inputs: Inputs, section: str) -> Quotes:
        same_names = ("sheet", "country", "date_order", "decimal_mark", "column", "tenor_column", "date_column")
        selection = QuoteSelection(
            day=self.date,
            kind=self.quotes,
            divisor=RATE_DIVISORS[self.unit],
            compounding=self.compounding,
            **{name: getattr(self, name) for name in same_names},
        )
        quotes = inputs.once(read_quotes, inputs.file(f"{section}.path", path, self.encoding), selection)
        assert quotes.reading is not None
        inputs.has_read(quotes.reading, quotes.warnings)
        if left_out := dict(quotes.reading.facts).get("left out"):
            inputs.state(f"{path}: {left_out} are left out.")
        if self.break_evens and quotes.break_evens:
            raise SpecError(f"{section}.break_evens", f"{path} has break-evens of its own. Remove this key.")
        if self.break_evens:
            inputs.state(f"Break-even inflation is taken as {self.break_evens[0]:.2%} at every maturity.")
            quotes = replace(quotes, break_evens={max(quotes.rates): Quote(self.break_evens[0], "")})
        return quotes

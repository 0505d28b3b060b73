"""From one grid point's spec to its economy and the scenarios that it needs."""

from annuum.jobs.economies.common_keys import EconomyUse, use_curve_keys
from annuum.jobs.economies.curve_keys import CurveKeys
from annuum.jobs.economies.curves import Curve, CurveRecipe, MarketCurves
from annuum.jobs.economies.interface import Economy
from annuum.jobs.spec.fields import MOST_YEARS
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.studies.contract.metrics import Series
from annuum.jobs.studies.contract.study import PointWork
from annuum.jobs.studies.economy.benchmarks import Benchmarks
from annuum.jobs.studies.economy.calculation import Inspection, swaption_of
from annuum.jobs.studies.economy.metrics import BY_MATURITY, PRICED_METRICS, VARIABLES_NEEDED, Outline, series_of
from annuum.jobs.studies.economy.moves import LONG_RATE, Moves, needs_of_moves
from annuum.jobs.studies.economy.spec import EconomyStudySpec

_DEFAULT_YEARS = 30


def plan_point(spec: EconomyStudySpec, inputs: Inputs) -> PointWork[Inspection]:
    economy, years = spec.economy.economy(inputs), spec.simulation.years
    if years is None:
        years = max(spec.output.times or [economy.last_year if economy.last_year < MOST_YEARS else _DEFAULT_YEARS])
    wants_moves = spec.output.metrics is None or "correlation" in spec.output.metrics
    moves = inputs.once(Moves.of, economy, spec.simulation, years if wants_moves else 0, inputs)
    inspection = Inspection(economy, _benchmarks(spec, economy, inputs), spec.economy.estimates(inputs), moves)
    outline = Outline(economy.offers, spec.simulation.measure == "pricing", years, _labels(spec, inspection, years))
    series = inputs.once(series_of, spec.output, outline)
    metrics = {item.metric for item in series}
    needs = frozenset(market for metric in metrics for market in VARIABLES_NEEDED.get(metric, ()))
    needs |= needs_of_moves(economy) if "correlation" in metrics else frozenset()
    scenarios = inputs.once(economy.scenarios, needs, spec.simulation, years)
    _record_use(spec, series, years if needs else None, inputs)
    swaption_payments = sum(swaption_of(item)[1] for item in series if item.metric == "swaption_volatility")
    return PointWork(
        inspection, series, scenarios, seconds=1e-3, seconds_per_path=3e-8 * len(series) + 3e-9 * swaption_payments
    )


def _benchmarks(spec: EconomyStudySpec, economy: Economy, inputs: Inputs) -> Benchmarks:
    market, fit_to = spec.market, getattr(spec.economy, "fit_to", None)
    swaptions = market.swaption_quotes(inputs, "market") if market else None
    swaptions = swaptions or (fit_to.swaption_quotes(inputs, "economy.fit_to") if fit_to else None)
    if market and market.curve:
        curves = inputs.once(CurveKeys.curves, market.curve, inputs, "market.curve")
        use_curve_keys(inputs, curves.method, curves.method.forward_tail is not None, ("market.curve", "market.curve"))
        inputs.use("market.curve.shift")
        return inputs.once(Benchmarks, economy, curves.nominal, swaptions)
    is_fitted = spec.economy.model != "curve"  # which is its own market
    start: MarketCurves | None = getattr(economy, "start", None) if is_fitted else None
    if start and (start.method.shift or start.nominal.recipe.extrapolates_from < start.nominal.recipe.tenors[-1]):
        inputs.state(
            "The curve was moved off its quotes by a shift or an extrapolation, and the test shows by how much."
        )
    return inputs.once(Benchmarks, economy, start and inputs.once(_as_quoted, start.nominal), swaptions)


def _as_quoted(curve: Curve) -> Curve:
    return Curve.from_quotes(curve.quotes, CurveRecipe(curve.recipe.rule))


def _labels(spec: EconomyStudySpec, inspection: Inspection, years: int) -> tuple[tuple[str, tuple[str, ...]], ...]:
    labels = {metric: tuple(by_label) for metric, by_label in inspection.benchmarks.figures.items()}
    expiries = [date for date in range(1, years + 1) if spec.output.times is None or date in spec.output.times]
    if (quotes := inspection.benchmarks.swaptions) is None:
        swaptions = [f"{expiry}x{tenor}" for expiry in expiries for tenor in spec.output.maturities]
    else:
        swaptions = [label for label, expiry in zip(quotes.labels, quotes.expiries, strict=True) if expiry in expiries]
    labels |= {"swaption_volatility": tuple(swaptions), "correlation": tuple(inspection.moves.labels)}
    labels["fit"] = tuple(inspection.estimates.figures if inspection.estimates else ())
    return tuple(labels.items())


def _record_use(spec: EconomyStudySpec, series: tuple[Series, ...], years: int | None, inputs: Inputs) -> None:
    metrics = {item.metric for item in series}
    swaptions = [swaption_of(item) for item in series if item.metric.endswith("swaption_volatility")]
    longest = max(
        [
            *spec.output.maturities,
            *(tenor for _, tenor in swaptions),
            *([LONG_RATE] if "correlation" in metrics else []),
        ]
    )
    last_payment = max(
        [(years or 0) + max(spec.output.maturities), *(int(expiry) + tenor for expiry, tenor in swaptions)]
    )
    use = EconomyUse(
        last_payment,
        years,
        reads_prices=True,
        reads_equity=True,
        reads_curves=years is not None,
        longest_maturity=longest,
    )
    spec.economy.record_use(use, spec.simulation, inputs)
    inputs.use("simulation.measure", when=not metrics.isdisjoint([*PRICED_METRICS, "fit"]))
    has_own_swaptions = "swaption_volatility" in metrics and "market_swaption_volatility" not in metrics
    inputs.use("output.maturities", when=has_own_swaptions or not metrics.isdisjoint(BY_MATURITY))
    inputs.use("market.swaptions", when=not metrics.isdisjoint(["swaption_volatility", "model_swaption_volatility"]))
    inputs.use("market.curve", when=not metrics.isdisjoint(["curve_error", "market_zero_rate"]))

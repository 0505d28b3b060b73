"""A deferred annuity replicated with interest rate and inflation swaps (van Egmond 2012)."""

import numpy as np

from annuum.jobs.models.economy import Market, lacks
from annuum.jobs.models.economy_base import EconomyUse, use_curve_keys
from annuum.jobs.report.answers import Pick, Results, headline
from annuum.jobs.spec.fields import MOST_YEARS
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.spec.sections import Output
from annuum.jobs.studies.base import Kind, Offer, Series, Shared, Study, Work, select_series
from annuum.jobs.studies.swap_replication.account import (
    BUCKET_SETS,
    STANDARD_TENORS,
    Account,
    Annuity,
    Quoting,
    SwapReplicationSpec,
)
from annuum.jobs.studies.swap_replication.calculation import COMPONENTS, ReplicationCalculation

_DEFAULT_BOND_MATURITY = 10
_ALWAYS_REPORTED = ("negative_portfolio_share", "failed_curve_share")
_PRICED_ON_QUOTES = (
    "Because economy.interpolation is named, everything is priced on curves rebuilt from each year's quotes, and "
    "positions gain or lose money as they roll between tenors. Remove the key to price on the model's own curve."
)
_GAPS_IN_THE_FILE = (
    "Between the quoted tenors, prices are interpolated. Where the true curve bends there, positions gain or lose a "
    "little as they roll: quotes at more tenors lessen that."
)
_EXTRAPOLATES_ONLY_DELTAS = (
    "The annuity is priced on the model's own curve, so economy.extrapolation shapes only the deltas and the hedge. "
    'To price on the extrapolated curve, set economy.interpolation = "log_linear".'
)


class SwapReplication(Study[SwapReplicationSpec, Account]):
    name = "swap_replication"
    spec = SwapReplicationSpec
    calculation = ReplicationCalculation

    def plan(self, spec: SwapReplicationSpec, inputs: Inputs) -> Work[Account]:
        economy, keys = spec.economy.economy(inputs), spec.strategy
        own_tenors, method = spec.economy.quoting(inputs)
        tenors = keys.tenors or own_tenors or STANDARD_TENORS
        quoting = Quoting(economy, method, tenors, prices_on_quotes=spec.economy.interpolation is not None)
        annuity, needs = _annuity(spec, inputs), {Market.DISCOUNT: "economy.model"}
        if annuity.is_real:
            needs |= dict.fromkeys([Market.PRICE_INDEX, Market.BREAK_EVEN], "product.kind")
        buckets: tuple[int, ...] = ()
        bond_maturity = None
        if keys.kind == "swaps":
            buckets = quoting.tenors if keys.buckets == "all" else BUCKET_SETS.get(keys.buckets, keys.buckets)
        elif keys.equity_share is None:
            raise SpecError("strategy.equity_share", "a mix of stocks and bonds needs this key. Add it.")
        else:
            needs |= {Market.EQUITY_INDEX: "strategy.equity_share"} if keys.equity_share else {}
            if keys.bond_maturity or Market.BOND_INDEX not in economy.offers:
                bond_maturity = keys.bond_maturity or _DEFAULT_BOND_MATURITY
            else:
                needs[Market.BOND_INDEX] = "strategy.kind"
        for market, key in needs.items():
            if market not in economy.offers:
                raise SpecError(key, f"this {lacks(market)}")
        account = Account(quoting, annuity, spec.product.premium, keys, buckets, bond_maturity)
        _check_buckets(account)
        scenarios = inputs.once(economy.scenarios, frozenset(needs), spec.simulation, annuity.deferral)
        shape = annuity.deferral, quoting.tenors, buckets, annuity.is_real, not scenarios
        series = inputs.once(_series, spec.output, *shape)
        _record_use(spec, account, series, inputs)
        seconds_per_path = 3e-8 * annuity.deferral + 2e-9 * len(series)
        neighbours = (len(quoting.tenors), method.log_linear, annuity.deferral, len(annuity.payments), annuity.is_real)
        age, shared = spec.cohort.age if spec.cohort else None, Shared((quoting, annuity), 1.5e-7 * annuity.deferral)
        return Work(account, series, scenarios, age, 1e-3, seconds_per_path, neighbours, shared=shared)

    def answer(self, results: Results) -> str:
        picks = [Pick("funding_ratio", spread=True), Pick("funding_ratio", statistic="std")]
        picks += [Pick("worst_collateral", statistic="q0.05"), Pick("benefit"), Pick("value_components", label="costs")]
        return headline(results, picks, "The funding ratio at retirement, and what it takes")


def _annuity(spec: SwapReplicationSpec, inputs: Inputs) -> Annuity:
    product, cohort = spec.product, spec.cohort
    if (last_year := product.deferral + product.payments) > MOST_YEARS:
        raise SpecError(
            "product.payments", f"the last is {last_year} years away, above the limit of {MOST_YEARS}. Give fewer."
        )
    payments = (np.arange(last_year + 1) > product.deferral).astype(np.float64)
    if spec.mortality is not None:
        if cohort is None:
            raise SpecError("cohort.age", "payments weighted by survival need the age at the start. Add this key.")
        payments = payments[: cohort.years + 1]
        payments *= spec.mortality.mortality(cohort, inputs).survival(np.arange(float(len(payments))))
        if not payments.any():
            raise SpecError(
                "product.deferral", "nobody lives to the first payment. Shorten it, or check cohort.age and max_age."
            )
    return Annuity(tuple(np.trim_zeros(payments, "b").tolist()), product.deferral, product.kind == "real")


def _record_use(spec: SwapReplicationSpec, account: Account, series: tuple[Series, ...], inputs: Inputs) -> None:
    keys, annuity, quoting, has_swaps = spec.strategy, account.annuity, account.quoting, bool(account.buckets)
    inputs.use("strategy.buckets", "strategy.rebalance_every", "strategy.cost_bp", when=has_swaps)
    inputs.use("strategy.sizing", when=has_swaps and 0 < keys.rebalance_every < annuity.deferral)
    inputs.use("strategy.hedge_inflation", when=has_swaps and annuity.is_real)
    inputs.use("strategy.equity_share", when=not has_swaps)
    inputs.use("strategy.bond_maturity", when=not has_swaps and keys.equity_share != 1)

    longest_held = max(account.buckets, default=account.bond_maturity or 1)
    longest_maturity = max(len(annuity.payments) - 1, longest_held)
    has_curves = inputs.once(quoting.economy.model_curves, 1, 1, False) is not None
    # A model reads later dates from today's curve, whereas a file has a new curve at each.
    last_payment = max(len(annuity.payments) - 1, annuity.deferral + longest_held) if has_curves else longest_maturity
    reads_equity = not has_swaps and bool(keys.equity_share)
    spec.economy.record_use(
        EconomyUse(last_payment, annuity.deferral, annuity.is_real, reads_equity), spec.simulation, inputs
    )

    is_priced_on_quotes = quoting.prices_on_quotes or not has_curves
    if has_swaps or is_priced_on_quotes or any(item.metric.endswith("_delta") for item in series):
        inputs.use("strategy.tenors")
        extrapolates = longest_maturity > quoting.tenors[-1]
        use_curve_keys(inputs, quoting.method, extrapolates, ("economy", "economy"))
        if (
            extrapolates
            and quoting.method.smith_wilson
            and not is_priced_on_quotes
            and not quoting.economy.quoted_curve()
        ):
            inputs.state(_EXTRAPOLATES_ONLY_DELTAS)
    if has_curves and spec.economy.interpolation == "log_linear":
        inputs.warn(_PRICED_ON_QUOTES)
    if not has_curves and len(quoting.tenors) < quoting.tenors[-1]:
        inputs.state(_GAPS_IN_THE_FILE)


def _check_buckets(account: Account) -> None:
    tenors, buckets = account.quoting.tenors, account.buckets
    if unquoted := [bucket for bucket in buckets if bucket not in tenors]:
        cause = f"the bucket at {unquoted[0]} years is not a quoted tenor"
        raise SpecError("strategy.buckets", f'{cause}. Give "all", or a list from {", ".join(map(str, tenors))}.')
    if buckets and account.longest_delta > buckets[-1]:
        cause = f"the annuity has a delta at {account.longest_delta} years, beyond the last bucket, {buckets[-1]}"
        raise SpecError("strategy.buckets", f"{cause}. Add a longer bucket, or shorten strategy.tenors.")


def _series(
    output: Output, deferral: int, tenors: tuple[int, ...], buckets: tuple[int, ...], is_real: bool, single_path: bool
) -> tuple[Series, ...]:
    dated = Offer(Kind.CONDITIONAL, range(deferral + 1))
    deltas = dated._replace(labels=list(map(str, tenors)), on_request=not single_path)
    notionals = deltas._replace(labels=list(map(str, buckets)))
    offers = dict.fromkeys(["funding_ratio", "annuity_value", "portfolio_value", "collateral", "gross_notional"], dated)
    offers |= {"rate_delta": deltas, "rate_notional": notionals}
    # A nominal annuity has none, but may stand in one grid with a real one.
    offers |= {
        f"inflation_{name}": offer if is_real else offer._replace(labels=[])
        for name, offer in (("delta", deltas), ("notional", notionals))
    }
    offers |= {"benefit": Offer(Kind.MEAN), "worst_collateral": Offer(Kind.CONDITIONAL)}
    offers |= {"value_components": Offer(Kind.CONDITIONAL, None, COMPONENTS)}
    offers |= dict.fromkeys(_ALWAYS_REPORTED, Offer(Kind.SHARE))
    return select_series(output, offers, always=_ALWAYS_REPORTED)


STUDY = SwapReplication()

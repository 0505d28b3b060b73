"""From one grid point's spec to its account, and what that needs of the economy."""

import numpy as np

from annuum.jobs.economies.common_keys import EconomyUse, use_curve_keys
from annuum.jobs.economies.interface import MarketVariable, lacks
from annuum.jobs.spec.fields import MOST_YEARS
from annuum.jobs.spec.inputs import Inputs
from annuum.jobs.spec.problems import SpecError
from annuum.jobs.studies.contract.metrics import Series
from annuum.jobs.studies.contract.study import PointWork, SharedWork
from annuum.jobs.studies.swap_replication.account import Account, Annuity, Quoting
from annuum.jobs.studies.swap_replication.metrics import AccountOutline, series_of
from annuum.jobs.studies.swap_replication.spec import BUCKET_SETS, STANDARD_TENORS, SwapReplicationSpec

_DEFAULT_BOND_MATURITY = 10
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


def plan_point(spec: SwapReplicationSpec, inputs: Inputs) -> PointWork[Account]:
    economy, keys = spec.economy.economy(inputs), spec.strategy
    quoted_tenors, method = spec.economy.quoting(inputs)
    if method.forward_tail is not None:
        cause = '"solvency_2027" replaces the long quotes at which this study trades its swaps'
        raise SpecError("economy.extrapolation.method", f'{cause}. Choose "smith_wilson" or "flat".')
    tenors = keys.tenors or quoted_tenors or STANDARD_TENORS
    quoting = Quoting(economy, method, tenors, prices_on_quotes=spec.economy.interpolation is not None)
    annuity, needs = _annuity(spec, inputs), {MarketVariable.DISCOUNT: "economy.model"}
    if annuity.is_real:
        needs |= dict.fromkeys([MarketVariable.PRICE_INDEX, MarketVariable.BREAK_EVEN], "product.kind")
    buckets: tuple[int, ...] = ()
    bond_maturity = None
    if keys.kind == "swaps":
        buckets = quoting.tenors if keys.buckets == "all" else BUCKET_SETS.get(keys.buckets, keys.buckets)
    elif keys.equity_share is None:
        raise SpecError("strategy.equity_share", "a mix of stocks and bonds needs this key. Add it.")
    else:
        needs |= {MarketVariable.EQUITY_INDEX: "strategy.equity_share"} if keys.equity_share else {}
        if keys.bond_maturity or MarketVariable.BOND_INDEX not in economy.offers:
            bond_maturity = keys.bond_maturity or _DEFAULT_BOND_MATURITY
        else:
            needs[MarketVariable.BOND_INDEX] = "strategy.kind"
    for market, key in needs.items():
        if market not in economy.offers:
            raise SpecError(key, f"this {lacks(market)}")
    account = Account(quoting, annuity, spec.product.premium, keys, buckets, bond_maturity)
    _check_buckets(account)
    scenarios = inputs.once(economy.scenarios, frozenset(needs), spec.simulation, annuity.deferral)
    outline = AccountOutline(annuity.deferral, quoting.tenors, buckets, annuity.is_real, has_one_path=not scenarios)
    series = inputs.once(series_of, spec.output, outline)
    _record_use(spec, account, series, inputs)
    seconds_per_path = 3e-8 * annuity.deferral + 2e-9 * len(series)
    neighbours = (len(quoting.tenors), method.log_linear, annuity.deferral, len(annuity.payments), annuity.is_real)
    age, shared = spec.cohort.age if spec.cohort else None, SharedWork((quoting, annuity), 1.5e-7 * annuity.deferral)
    return PointWork(
        account,
        series,
        scenarios,
        age=age,
        seconds=1e-3,
        seconds_per_path=seconds_per_path,
        neighbours=neighbours,
        shared=shared,
    )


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
        EconomyUse(
            last_payment,
            annuity.deferral,
            annuity.is_real,
            reads_equity,
            longest_maturity=max(longest_maturity, quoting.tenors[-1]),
        ),
        spec.simulation,
        inputs,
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

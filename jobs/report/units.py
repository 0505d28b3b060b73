"""The unit of each metric and grid key, for axes and tables."""

import re

from annuum.jobs.report.charts import Axis

_PERCENT = re.compile(
    r"(_share|_rate|^share|^rate|volatility|^irr.*|^break_even|^survival.*|^stress_increase|^funding_ratio|^indexation"
    r"|collateral|capital|^capital_to_assets|^marginal_effect|^probability_change|^confidence|^loading|^exposure|^fee|_growth|_premium"
    r"|threshold|^interpolation_error|^longevity_stress)$"
)
_UNITS = {
    "years": r"duration|life_expectancy|years_in_retirement|.*age|guarantee_period|deferral|term|horizon|.*_maturity",
    "currency a year": r".*_annuity|.*guarantee|guarantee_by_step|.*_payment|guaranteed_floor|benefit|.*pension"
    r"|payment_difference|.*contributions?",
    "currency": r".*reserve|free_funds|assets|pensions_due|.*cash_flow"
    r"|[a-z]{2,}_value|compensation|value_components|.*_notional|.*longevity_cost",
    "currency per basis point": r"rate_delta|inflation_delta",
    "for an annuity of 1 a year": r".*_var|expected_return|transfer_cost|annuity_price|annuity_due",
    "1 at the start": r"price_index|equity_index",
    "of the premium": r".*capital",
}


_NAMES = {
    "irr": "yearly return on capital",
    "a": "log death rate, a",
    "b": "sensitivity to k, b",
    "k": "period index, k",
}


def spoken(name: str) -> str:
    last = name.rpartition(".")[2]
    return _NAMES.get(last) or re.sub(r" var$", " value at risk", last.replace("_", " "))


def axis_of(name: str) -> Axis:
    last = name.rpartition(".")[2]
    unit = next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, last)), None)
    return Axis(spoken(name).capitalize() + (f" ({unit})" if unit else ""), bool(_PERCENT.search(last)))


def statistic_name(statistic: str) -> str:
    if found := re.fullmatch(r"(q|ce)([0-9.e-]+)", statistic):
        number = float(found[2])
        return (
            f"risk aversion {number:g}"
            if found[1] == "ce"
            else "median"
            if number == 0.5
            else f"{100 * number:g}% quantile"
        )
    return statistic

"""Exact derivatives of a value to a curve's quotes, from one backward pass through `bootstrap`."""

from annuum.kernels.curves import CurvePack, CurveRule
from annuum.kernels.jit import routine
from annuum.kernels.packs import as_pack, multiply_add
from annuum.kernels.spans import Packs


@routine
def _through_the_tail(
    rule: CurveRule, discounts: Packs, by_year: Packs, first_year: int, last_year: int, by_tenor: Packs
) -> None:
    longest, level, decay = rule.tenors[-1], as_pack(0.0), as_pack(0.0)
    for year in range(max(longest + 1, first_year), last_year + 1):
        if len(rule.tail):
            level = multiply_add(rule.tail[year - longest - 1, 1], by_year[year], level)
            decay = multiply_add(rule.tail[year - longest - 1, 2], by_year[year], decay)
        else:
            level += by_year[year] * (year / longest) * discounts[year]
    for quote in range(len(rule.tenors)):
        if len(rule.tail):
            by_tenor[quote] = rule.tail_weights[0, quote] * level + rule.tail_weights[1, quote] * decay
        else:
            by_tenor[quote] = level / discounts[longest] if quote == len(rule.tenors) - 1 else as_pack(0.0)


@routine
def quote_deltas(
    rule: CurveRule, curve: CurvePack, by_year: Packs, first_year: int, last_year: int, out: Packs
) -> None:
    """From the derivatives to the discount factors of these years, those to the quotes.

    Quotes past the first tenor that covers the years have no effect and are never read.
    """
    (quotes, discounts, annuities, reciprocals), has_tail = curve, last_year > rule.tenors[-1]
    if has_tail:
        _through_the_tail(rule, discounts, by_year, first_year, last_year, out)
    # The derivatives to the discount factors at a span's two ends, and to the fixed leg up to its end.
    to_end, to_annuity = as_pack(0.0), as_pack(0.0)
    for quote in range(len(rule.tenors) - 1, -1, -1):
        tenor, before = rule.tenors[quote], rule.tenors[quote - 1] if quote else 0
        if before >= last_year:
            out[quote] = 0.0
            continue
        years, rate, to_start = tenor - before, quotes[quote], as_pack(0.0)
        if has_tail:
            to_end += out[quote]
        if first_year <= tenor <= last_year:
            to_end += by_year[tenor]
        leg_by_end, leg_by_start = as_pack((years + 1) / 2), as_pack((years - 1) / 2)
        reciprocal = reciprocals[quote]
        if rule.log_linear and years > 1:
            leg_by_end, leg_by_start = as_pack(1.0), as_pack(0.0)
            per_end, per_start = 1.0 / (years * discounts[tenor]), 1.0 / (years * discounts[before])
            for year in range(before + 1, tenor):
                by_end, by_start = (
                    (year - before) * discounts[year] * per_end,
                    (tenor - year) * discounts[year] * per_start,
                )
                leg_by_end, leg_by_start = leg_by_end + by_end, leg_by_start + by_start
                if first_year <= year <= last_year:
                    to_end, to_start = to_end + by_year[year] * by_end, to_start + by_year[year] * by_start
            if rule.is_par:
                reciprocal = 1.0 / multiply_add(rate, leg_by_end, 1.0)
        else:
            for year in range(max(before + 1, first_year), min(tenor, last_year + 1)):
                share = (year - before) * (1 / years)
                to_end, to_start = (
                    multiply_add(share, by_year[year], to_end),
                    multiply_add(1 - share, by_year[year], to_start),
                )
        if rule.is_par:
            # The end's discount factor solves rate * annuity + discount = 1.
            pull = multiply_add(to_annuity, leg_by_end, to_end) * reciprocal
            out[quote], to_annuity = -pull * annuities[tenor], to_annuity - pull * rate
            to_end = multiply_add(to_annuity, leg_by_start, to_start)
        else:
            out[quote], to_end = -tenor * to_end * discounts[tenor] * reciprocal, to_start

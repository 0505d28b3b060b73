"""The yearly swap loop of a real annuity in the KNW economy, vectorised over paths in NumPy, with adjoint deltas."""

import numpy as np

TENORS, BUCKETS = np.array([*range(1, 11), *range(15, 51, 5)]), np.array([2, 5, 10, 20, 30, 40, 50])
SPANS, DEFERRAL, LAST = np.diff(TENORS, prepend=0), 30, 50
TRADED = np.searchsorted(TENORS, BUCKETS)
IN_BUCKET = 1.0 * (np.searchsorted(BUCKETS, TENORS) == np.arange(len(BUCKETS))[:, None])
# From the discount factors at 0 and the tenors to those of every year.
FILL = np.array([np.interp(range(LAST + 1), [0, *TENORS], unit) for unit in np.eye(len(TENORS) + 1)]).T


def bootstrap(swaps):
    nodes, annuity = np.ones((len(TENORS) + 1, swaps.shape[1])), 0.0
    for quote, (rate, span) in enumerate(zip(swaps, SPANS, strict=True)):
        annuity = annuity + (span - 1) / 2 * nodes[quote]
        nodes[quote + 1] = (1 - rate * annuity) / (1 + (span + 1) / 2 * rate)
        annuity = annuity + (span + 1) / 2 * nodes[quote + 1]
    return FILL @ nodes


def swap_deltas(swaps, annuities, by_node):
    deltas, to_annuity, to_end = np.empty_like(swaps), 0.0, 0.0
    for quote in reversed(range(len(TENORS))):
        on_end = (SPANS[quote] + 1) / 2
        pull = (to_end + by_node[quote] + to_annuity * on_end) / (1 + swaps[quote] * on_end)
        deltas[quote], to_annuity = -pull * annuities[TENORS[quote]], to_annuity - pull * swaps[quote]
        to_end = to_annuity * (on_end - 1)
    return deltas


def funding_ratios(factors, prices, nominal, real):
    """`nominal` and `real` are the intercepts and loadings of log bond prices for 1 to 50 years."""
    ratios, cash, held = np.empty_like(prices), None, None
    for date in range(DEFERRAL + 1):
        logs = nominal[0][:, None] + nominal[1] @ factors[:, date]
        bonds = np.exp(logs)
        swaps = (1 - bonds[TENORS - 1]) / np.cumsum(bonds, axis=0)[TENORS - 1]
        real_logs = real[0][TENORS - 1, None] + real[1][TENORS - 1] @ factors[:, date]
        break_evens = np.exp((real_logs - logs[TENORS - 1]) / TENORS[:, None]) - 1
        discounts, nodes = bootstrap(swaps), (1 + break_evens) ** -TENORS[:, None]
        deflators, annuities = FILL[:, :1] + FILL[:, 1:] @ nodes, np.cumsum(discounts, axis=0) - 1
        paid = slice(DEFERRAL + 1 - date, LAST + 1 - date)
        by_discount = prices[date] / deflators[paid]
        flows = by_discount * discounts[paid]
        value = flows.sum(axis=0)
        if held is None:
            cash = value
        else:
            deposit, fixed, notionals, promised, indexed = held
            rates = fixed * (1 + annuities[BUCKETS - 1]) - 1 / deposit + discounts[BUCKETS - 1]
            gains = prices[date] / prices[date - 1] / deflators[BUCKETS - 1] - promised
            cash = cash / deposit + (notionals * rates + indexed * discounts[BUCKETS - 1] * gains).sum(axis=0)
        ratios[date] = cash / value
        rate_deltas = swap_deltas(swaps, annuities, FILL[paid, 1:].T @ by_discount)
        inflation_deltas = FILL[paid, 1:].T @ (flows / deflators[paid]) * TENORS[:, None] * nodes / (1 + break_evens)
        unit = BUCKETS[:, None] * discounts[BUCKETS] / (nodes[TRADED] * (1 + break_evens[TRADED]))
        notionals = -ratios[date] * (IN_BUCKET @ rate_deltas) / annuities[BUCKETS]
        held = (
            discounts[1],
            swaps[TRADED],
            notionals,
            1 / nodes[TRADED],
            ratios[date] * (IN_BUCKET @ inflation_deltas) / unit,
        )
    return ratios

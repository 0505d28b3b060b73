"""QuantLib as a peer, with its calendars switched off."""

import QuantLib as ql


def quantlib_discounts(tenors, quotes):
    today, days, calendar = ql.Date(15, 1, 2020), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()
    ql.Settings.instance().evaluationDate = today
    index = ql.IborIndex("yearly", ql.Period(1, ql.Years), 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, days)
    helpers = [
        ql.SwapRateHelper(rate, ql.Period(tenor, ql.Years), calendar, ql.Annual, ql.Unadjusted, days, index)
        for tenor, rate in zip(tenors, quotes, strict=True)
    ]
    curve = ql.PiecewiseLogLinearDiscount(today, helpers, days)
    return [curve.discount(float(year)) for year in range(tenors[-1] + 1)]

"""QuantLib's swaptions on yearly swaps, with its calendars switched off."""

import QuantLib as ql

TODAY, DAYS, CALENDAR = ql.Date(15, 1, 2020), ql.Thirty360(ql.Thirty360.BondBasis), ql.NullCalendar()


def curve_of(discounts):
    """From discount factors at whole years."""
    ql.Settings.instance().evaluationDate = TODAY
    dates = [TODAY + ql.Period(year, ql.Years) for year in range(len(discounts))]
    return ql.YieldTermStructureHandle(ql.DiscountCurve(dates, list(discounts), DAYS))


def helper(curve, expiry, tenor, volatility, engine):
    year = ql.Period(1, ql.Years)
    index = ql.IborIndex("yearly", year, 0, ql.EURCurrency(), CALENDAR, ql.Unadjusted, False, DAYS, curve)
    terms = ql.Period(round(12 * expiry), ql.Months), ql.Period(int(tenor), ql.Years)
    quote, error = ql.QuoteHandle(ql.SimpleQuote(float(volatility))), ql.BlackCalibrationHelper.ImpliedVolError
    made = ql.SwaptionHelper(*terms, quote, index, year, DAYS, DAYS, curve, error, ql.nullDouble(), 1.0, ql.Normal)
    made.setPricingEngine(engine)
    return made

"""Market quotes from a model's factors."""

from annuum.kernels import Floats, Integers
from annuum.kernels.elementary import exp
from annuum.kernels.jit import kernel
from annuum.kernels.packs import WIDTH, as_pack
from annuum.kernels.spans import linear, pack_table, span


@kernel
def affine_quotes(
    factors: Floats, intercepts: Floats, loadings: Floats, tenors: Integers, reach: Integers, is_par: bool, out: Floats
) -> None:
    """Quotes out[date, tenor, path] up to `reach[date]`, from `intercepts[date, row] + loadings[row] . factors`.

    For par swap rates that sum is the log price of the bond with row + 1 years left. Otherwise it is the continuous
    rate at `tenors[row]`, and the quote compounds yearly.
    """
    paths, pack_factors = out.shape[2], pack_table(1, len(factors))
    for date in range(len(out)):
        for start in range(0, paths, WIDTH):
            these = span(start, paths)
            for factor in range(len(factors)):
                pack_factors[0, factor] = factors[factor, date, these]
            annuity, bond, before = as_pack(0.0), as_pack(1.0), 0
            for quote in range(len(tenors)):
                if tenors[quote] > reach[date]:
                    break
                if is_par:
                    for year in range(before, tenors[quote]):
                        bond = exp(linear(intercepts[date, year], loadings, year, pack_factors, 0))
                        annuity += bond
                    out[date, quote, these], before = (1.0 - bond) / annuity, tenors[quote]
                else:
                    out[date, quote, these] = (
                        exp(linear(intercepts[date, quote], loadings, quote, pack_factors, 0)) - 1.0
                    )

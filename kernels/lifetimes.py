"""Single people's lifetimes, and what their pensions are then worth."""

from typing import NamedTuple

from annuum.kernels import Floats, Integers
from annuum.kernels.jit import kernel

FOR_LIFE, GUARANTEED, TO_SPOUSE = range(3)


class Lifetables(NamedTuple):
    """By life."""

    at_payments: Floats  # the chance of being alive, ending in a 0
    at_dates: Floats
    # For each of many equal stretches of chances, the payments that all in it live to see. It shortens the search.
    guides: Integers


class Benefits(NamedTuple):
    """Each is one person's amount on one cell."""

    rows: Integers  # [benefit, (kind, person, life, spouse's life, anchor, schedule)]
    amounts: Floats
    # [benefit, 2]: after a year, the value of the later payments if the member is alive, and if not
    later_values: Floats
    cumulative: Floats  # [schedule, payments]: the present value of the first so many
    payments_a_year: int


@kernel
def simulated_values(benefits: Benefits, tables: Lifetables, uniforms: Floats, out: Floats) -> None:
    """Add to out[person, 0, path] the present value of all payments, and to out[person, 1, path] that a year on.

    One is alive while the chance of it is above their draw, in `uniforms[person, member or spouse, path]`.
    """
    (rows, amounts, later_values, cumulative, in_a_year), (at_payments, at_dates, guides) = benefits, tables
    for benefit, amount in enumerate(amounts):
        kind, person, life, spouse, anchor, schedule = rows[benefit]
        values, if_alive, if_dead = cumulative[schedule], later_values[benefit, 0], later_values[benefit, 1]
        for path in range(out.shape[2]):
            draw = uniforms[person, 0, path]
            seen = guides[life, int(draw * guides.shape[1])]
            while at_payments[life, seen] > draw:
                seen += 1
            later = if_alive if at_dates[life, 1] > draw else if_dead
            if kind == FOR_LIFE:
                whole, first_year = values[seen], values[min(seen, in_a_year)]
            elif kind == GUARANTEED:
                whole, first_year = values[-1] * (at_dates[life, anchor] > draw), values[in_a_year]
            else:
                draw = uniforms[person, 1, path]
                until = guides[spouse, int(draw * guides.shape[1])]
                while at_payments[spouse, until] > draw:
                    until += 1
                whole = max(values[until] - values[seen], 0.0)
                first_year = max(values[min(until, in_a_year)] - values[min(seen, in_a_year)], 0.0)
                later *= at_dates[spouse, 1] > draw
            out[person, 0, path] += amount * whole
            out[person, 1, path] += amount * (first_year + later)

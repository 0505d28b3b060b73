"""The swap replication study's spec, and the account that one grid point describes."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, TypeAdapter

from annuum.jobs.models.curves import CurveMethod
from annuum.jobs.models.economy import Economy
from annuum.jobs.models.economy_specs import AnyEconomy
from annuum.jobs.models.mortality_base import MortalitySpec
from annuum.jobs.models.mortality_specs import MORTALITY_MODELS
from annuum.jobs.spec.fields import Choice, Flag, Many, Number, Positive, Ratio, Section, Share, Term, Years, folded
from annuum.jobs.spec.problems import shown
from annuum.jobs.spec.sections import Cohort, StudySpec
from annuum.kernels import Integers

STANDARD_TENORS = (*range(1, 11), *range(15, 51, 5))
BUCKET_SETS = {7: (2, 5, 10, 20, 30, 40, 50), 5: (10, 20, 30, 40, 50), 3: (10, 30, 50)}

Tenors = Annotated[Many[Term], Field(min_length=1), AfterValidator(lambda tenors: tuple(sorted(set(tenors))))]
_TENORS = TypeAdapter[tuple[int, ...]](Tenors)


def _as_buckets(value: Any) -> int | str | tuple[int, ...]:
    if isinstance(value, list | tuple):
        return _TENORS.validate_python(value)
    choices: dict[str, int | str] = {"all": "all", **{str(count): count for count in BUCKET_SETS}}
    if (choice := choices.get(folded(str(value)))) is None:
        raise ValueError(f'{shown(value)} is not a set of buckets. Give 3, 5, 7, "all", or a list of tenors.')
    return choice


class Product(Section):
    kind: Choice[Literal["nominal", "real"]]
    premium: Positive
    deferral: Term
    payments: Term


class StrategyKeys(Section):
    kind: Choice[Literal["swaps", "stocks_and_bonds"]] = "swaps"
    tenors: Tenors | None = None
    buckets: Annotated[Any, PlainValidator(_as_buckets)] = 7
    sizing: Choice[Literal["funding_ratio", "surplus"]] = "funding_ratio"
    hedge_inflation: Flag = True
    rebalance_every: Years = 1
    cost_bp: Annotated[Number, Field(ge=0, le=1000)] = 0.0
    fee: Annotated[Ratio, Field(ge=0, le=0.2)] = 0.0
    equity_share: Share | None = None
    bond_maturity: Term | None = None
    idle_because: ClassVar = {
        "tenors": "a mix of stocks and bonds is priced on the model's own curve, and no delta is asked for",
        **dict.fromkeys(["buckets", "rebalance_every", "cost_bp"], 'no strategy.kind is "swaps"'),
        "sizing": "no swaps are struck after the start",
        "hedge_inflation": "no real annuity is hedged with swaps",
        "equity_share": 'no strategy.kind is "stocks_and_bonds"',
        "bond_maturity": "no strategy holds bonds",
    }


class SwapReplicationSpec(StudySpec):
    economy: AnyEconomy
    product: Product
    strategy: StrategyKeys
    cohort: Cohort | None = None
    mortality: Annotated[MortalitySpec | None, MORTALITY_MODELS] = None


@dataclass(frozen=True)
class Quoting:
    """The market as the account sees it. Accounts with the same one share their curves."""

    economy: Economy
    method: CurveMethod
    tenors: tuple[int, ...]
    prices_on_quotes: bool  # even if the economy has curves of its own


@dataclass(frozen=True)
class Annuity:
    payments: tuple[float, ...]  # by year from the start, for a benefit of 1
    deferral: int
    is_real: bool


@dataclass(frozen=True, eq=False)
class Account:
    quoting: Quoting
    annuity: Annuity
    premium: float
    strategy: StrategyKeys
    buckets: tuple[int, ...]  # none for stocks and bonds
    bond_maturity: int | None  # where the bonds are a rolled bond and not an index

    @property
    def hedges_inflation(self) -> bool:
        return self.annuity.is_real and self.strategy.hedge_inflation and bool(self.buckets)

    def _covering(self, years: Integers) -> Integers:
        """The first tenor at or above each term; past the last tenor, the term itself."""
        tenors = np.array(self.quoting.tenors)
        return np.asarray(np.maximum(tenors[np.searchsorted(tenors, years).clip(max=len(tenors) - 1)], years))

    @property
    def _years_left(self) -> Integers:
        return len(self.annuity.payments) - 1 - np.arange(self.annuity.deferral + 1)

    @property
    def longest_delta(self) -> int:
        """The longest tenor that the annuity's value ever depends on."""
        return min(int(self._covering(self._years_left)[0]), self.quoting.tenors[-1])

    def live_buckets(self) -> Integers:
        """By date, how many of the buckets have any delta."""
        return np.minimum(np.searchsorted(self.buckets, self._covering(self._years_left)) + 1, len(self.buckets))

    def reach(self) -> Integers:
        """By date, how far the curves are needed: for the annuity, and for the swaps or bonds that are held."""
        held = np.full(self.annuity.deferral + 1, self.bond_maturity or 1)
        if self.buckets:
            longest, dates = np.array(self.buckets)[self.live_buckets() - 1], np.arange(len(held))
            held = np.maximum(longest, np.maximum.accumulate(longest + dates) - dates)
            if self.strategy.rebalance_every == 1:
                held = np.maximum(longest, np.append(0, longest[:-1] - 1))
        return self._covering(np.maximum(self._years_left, held))

"""The keys of the swap replication study."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field, PlainValidator, TypeAdapter

from annuum.jobs.economies.registry import AnyEconomy
from annuum.jobs.mortality.common_keys import MortalitySpec
from annuum.jobs.mortality.registry import MORTALITY_MODELS
from annuum.jobs.spec.fields import Amount, Choice, Flag, Many, Number, Ratio, Section, Share, Term, Years, folded
from annuum.jobs.spec.problems import shown
from annuum.jobs.spec.sections import Cohort, StudySpec
from annuum.jobs.spec.units import PERCENT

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
    premium: Amount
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
    fee: Annotated[Ratio, Field(ge=0, le=0.2), PERCENT] = 0.0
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

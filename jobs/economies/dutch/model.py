"""The model's dynamics under both measures, and its bonds before any fit to the market."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from annuum.jobs.economies.curves import LONGEST_MATURITY
from annuum.kernels import Floats
from annuum.kernels.stochastic_variance import BANK, EQUITY, INFLATION, PRICES, RATE, VARIANCE
from annuum.storage.readers.dnb.parameters import NAMES

STATES = ("variance", "short_rate", "expected_inflation")
VARIABLES = (*STATES, "log_equity_index", "log_price_index", "log_bank_account")
_EXPLODED = 1e6


class ImpossibleModelError(ValueError):
    """Its message has the cause."""


@dataclass(frozen=True)
class Model:
    """The noise of the variables is `loadings` times five independent shocks, of variance `floors + slopes v`."""

    values: tuple[float, ...]  # in the order of DNB's sheet

    def _named(self, *names: str) -> Floats:
        return np.array([self.values[NAMES.index(name)] for name in names])

    @property
    def start(self) -> Floats:
        return self._named("v0", "r0", "pi0")

    def long_run(self, is_priced: bool) -> Floats:
        return self._named(*(f"{'eq' if is_priced else 'ep'}{state}" for state in ("v", "r", "pi")))

    def reversion(self, is_priced: bool) -> Floats:
        """In DNB's labels the first letter is the column, and the second the row."""
        names = (("m" if is_priced else "k") + pair for pair in ("vv", "vr", "rr", "pir", "vpi", "rpi", "pipi"))
        return np.insert(self._named(*names), 1, [0.0, 0.0]).reshape(3, 3)

    @cached_property
    def loadings(self) -> Floats:
        loadings = np.zeros((len(VARIABLES), 5))
        loadings[VARIANCE, :1] = self._named("omega")
        loadings[RATE, :3] = self._named("sigmavr", "sigmar1", "sigmar2")
        loadings[INFLATION, :3] = self._named("sigmavpi", "sigmapi1", "sigmapi2")
        loadings[EQUITY] = self._named(*(f"sigmas{shock}" for shock in range(1, 6)))
        loadings[PRICES] = self._named(*(f"sigmaPi{shock}" for shock in range(1, 6)))
        return loadings

    @property
    def omega(self) -> float:
        return float(self.loadings[VARIANCE, 0])

    @property
    def slopes(self) -> Floats:
        return self._named(*(f"gamma{shock}{shock}" for shock in range(1, 6)))

    @cached_property
    def covariances(self) -> tuple[Floats, Floats]:
        """A year: the constant part, and the part that is multiplied by the variance."""
        floors = np.array([0.0, 1.0, 1.0, 1.0, 1.0])
        return (self.loadings * floors) @ self.loadings.T, (self.loadings * self.slopes) @ self.loadings.T

    def drift(self, is_priced: bool) -> tuple[Floats, Floats]:
        """Its constant, and its matrix on all the variables."""
        constant, matrix, indices = np.zeros(len(VARIABLES)), np.zeros((len(VARIABLES),) * 2), [EQUITY, PRICES]
        constant[:3], matrix[:3, :3] = self.reversion(is_priced) @ self.long_run(is_priced), -self.reversion(is_priced)
        matrix[EQUITY, RATE] = matrix[PRICES, INFLATION] = matrix[BANK, RATE] = 1.0
        fixed, with_variance = (np.diag(covariance)[indices] for covariance in self.covariances)
        constant[indices] = (0.0 if is_priced else self._named("etas", "etapi")) - fixed / 2
        matrix[indices, VARIANCE] = -with_variance / 2
        return constant, matrix

    def feller_ratio(self, is_priced: bool) -> float:
        """At 1 or less, the variance never reaches 0."""
        return float(self.omega**2 / (2 * self.reversion(is_priced)[0, 0] * self.long_run(is_priced)[0]))

    def bond_terms(self, maturities: Floats, real: bool) -> tuple[Floats, Floats]:
        """The intercepts [maturity] and the loadings Psi [maturity, state] of a bond's log price."""
        distinct, places = np.unique(maturities, return_inverse=True)
        terms = _bond_solution(self, real)(distinct).T[places] if len(distinct) else np.empty((0, 4))
        return terms[..., 3], terms[..., :3]

    def check(self) -> None:
        if self.omega < 0 or self.start[0] < 0 or (self.slopes < 0).any():
            raise ImpossibleModelError("ω, v0 and the five values of Γ may not be negative")
        if abs(self.slopes[0] - 1) > 1e-9:
            raise ImpossibleModelError(f"Γ(1,1) is {self.slopes[0]:g}, and the model fixes it at 1")
        for is_priced, letter in ((False, "K"), (True, "M")):
            if not self.long_run(is_priced)[0] > 0:
                raise ImpossibleModelError(f"the long-run variance E{'PQ'[is_priced]}v∞ must be above 0")
            if (slowest := np.linalg.eigvals(self.reversion(is_priced)).real.min()) <= 0:
                raise ImpossibleModelError(f"{letter} has the eigenvalue {slowest:.3g}, so the states do not revert")
        for real in (False, True):
            _bond_solution(self, real)


@lru_cache(maxsize=32)
def _bond_solution(model: Model, real: bool) -> Callable[[Floats], Floats]:
    """The Riccati equations of the three loadings and the intercept, by maturity."""
    from scipy.integrate import solve_ivp

    (constant, matrix), (fixed, with_variance) = model.drift(is_priced=True), model.covariances

    def slopes(maturity: float, terms: Floats) -> Floats:
        exposures = np.array([*terms[:3], 0.0, real, -1.0])  # the payoff is 1 or the price index, over the bank account
        on_states = (exposures @ matrix)[:3]
        on_states[VARIANCE] += exposures @ with_variance @ exposures / 2
        return np.append(on_states, exposures @ constant + exposures @ fixed @ exposures / 2)

    def explosion(maturity: float, terms: Floats) -> float:
        return float(_EXPLODED - abs(terms[VARIANCE]))

    explosion.terminal = True  # type: ignore[attr-defined]
    span = (0.0, float(LONGEST_MATURITY))
    solved = solve_ivp(slopes, span, np.zeros(4), "DOP853", dense_output=True, events=explosion, rtol=1e-12, atol=1e-13)
    if solved.status != 0 or solved.sol is None:
        kind = "index-linked" if real else "nominal"
        raise ImpossibleModelError(
            f"{kind} bond prices explode at a maturity of {solved.t[-1]:.0f} years, since the loadings on "
            "the variance's shock are too large for the reversion M"
        )
    return solved.sol

"""Posterior draws by name."""

from collections.abc import Callable, Iterator, Mapping

from .._types import Floats
from ..params import NAMES

_DERIVED: dict[str, Callable[["Draws"], Floats]] = {
    "mu_prime": lambda draws: draws["mu"] - 0.5 * draws["sigma"] ** 2,
    "p_no_jump": lambda draws: 1 / (1 + draws["lam"] * draws._dt),
    "mean_jump_up": lambda draws: 1 / draws["eta_up"],
    "mean_jump_down": lambda draws: 1 / draws["eta_down"],
}
DERIVED_NAMES = tuple(_DERIVED)


class Draws(Mapping[str, Floats]):
    """Read-only arrays of shape (chains, iters). Derived quantities are computed when asked for."""

    _dt: float

    def __init__(self, values: Floats, dt: float) -> None:
        self._values, self._dt = values, dt

    def __getitem__(self, name: str) -> Floats:
        if name not in self:
            raise KeyError(f"{name!r} is not one of {', '.join(self)}")
        draws: Floats = (
            _DERIVED[name](self) if name in _DERIVED else self._values[NAMES.index(name)]
        )
        draws.flags.writeable = False
        return draws

    def __contains__(self, name: object) -> bool:
        return name in NAMES or name in DERIVED_NAMES

    def __iter__(self) -> Iterator[str]:
        return iter(NAMES + DERIVED_NAMES)

    def __len__(self) -> int:
        return len(NAMES) + len(DERIVED_NAMES)

    def __repr__(self) -> str:
        return f"<Draws of shape {self._values.shape[1:]}: {', '.join(self)}>"

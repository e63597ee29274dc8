"""Posterior draws by name."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from .. import _lib
from .._types import Floats
from .frozen import Sealed

#: What a summary says of each quantity.
COLUMNS = [
    "mean",
    "sd",
    *(f"q{100 * q:g}" for q in _lib.QUANTILES),
    "mcse",
    "ess_bulk",
    "ess_tail",
    "r_hat",
]


@dataclass(frozen=True, eq=False, repr=False)
class Draws(Sealed, Mapping[str, Floats]):
    """Read-only arrays of shape (chains, iters). Derived quantities are computed when asked for.

    Attributes:
        parameters: The names of the model's own parameters.
        table: Their draws, of shape (parameters, chains, iters).
        summaries: A row of `COLUMNS` for each of them.
        derived: How each other quantity follows from them.
    """

    parameters: tuple[str, ...]
    table: Floats
    summaries: Floats
    derived: Mapping[str, Callable[["Draws"], Floats]]

    def __getitem__(self, name: str) -> Floats:
        if name not in self:
            raise KeyError(f"{name!r} is not one of {', '.join(self)}")
        draws: Floats = (
            self.derived[name](self)
            if name in self.derived
            else self.table[self.parameters.index(name)]
        )
        draws.flags.writeable = False
        return draws

    def __contains__(self, name: object) -> bool:
        return name in self.parameters or name in self.derived

    def __iter__(self) -> Iterator[str]:
        return iter((*self.parameters, *self.derived))

    def __len__(self) -> int:
        return len(self.parameters) + len(self.derived)

    def __repr__(self) -> str:
        return f"<Draws of shape {self.table.shape[1:]}: {', '.join(self)}>"

    def statistic(self, column: str) -> dict[str, float]:
        """One of `COLUMNS`, for each parameter."""
        return dict(
            zip(self.parameters, self.summaries[:, COLUMNS.index(column)].tolist(), strict=True)
        )

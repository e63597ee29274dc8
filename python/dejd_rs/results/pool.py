"""The result of `pool`."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..records.posterior import PoolRecord
from .posterior import Posterior


@dataclass(frozen=True, eq=False, repr=False)
class Pool(Posterior, PoolRecord):
    """A mixture of several fits. It answers the same questions as a `Fit`.

    Its forecasts mix those of its fits. Its `draws` mix the parameters that all of them have.
    """

    @property
    def weights(self) -> "pd.Series[float]":
        """Each fit's weight."""
        names = pd.Index([name for name, _, _ in self.members], name="model", tupleize_cols=False)
        return pd.Series([weight for _, weight, _ in self.members], names, name="probability")

    def jump_sensitivity(self, threshold: float = 0.5) -> pd.DataFrame:
        """How far the jump dates depend on the prior or the model.

        A row for each return that any fit flags: `p_jump` under each fit, the `pooled`
        probability, the `spread` between the fits, and whether all of them `agree`.
        """
        chances = np.array([fit.jump_table.down + fit.jump_table.up for _, _, fit in self.members])
        flagged = chances > threshold
        table = pd.DataFrame(chances.T, index=self.data.index, columns=self.weights.index)
        table = table.assign(
            pooled=self.jump_table.down + self.jump_table.up,
            spread=np.ptp(chances, axis=0),
            agree=np.asarray(flagged.all(axis=0)),
        )
        return table.iloc[np.flatnonzero(flagged.any(axis=0))]

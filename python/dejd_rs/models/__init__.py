"""One record a model. A new model is a module here, and its entry in `MODELS`."""

from .base import Model
from .dejd import Dejd
from .stochastic import Stochastic

MODELS: dict[str, Model] = {model.name: model for model in (Dejd(), Stochastic())}
#: The model behind each kind of volatility.
BY_KIND = {kind: model for model in MODELS.values() for kind in model.kinds}
#: The kinds that a user asks for by name.
KINDS = tuple(kind for kind in BY_KIND if kind != "given")
LABELS = {name: text for model in MODELS.values() for name, text in model.labels.items()}

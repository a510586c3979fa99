"""Look up a model by name. A model is a family of distributions, with its likelihood."""

from typing import Any

from cpdlib._core.checks import one_of
from cpdlib.models.base import Model
from cpdlib.models.custom import Custom
from cpdlib.models.gld import GeneralizedLambda
from cpdlib.models.normal import Normal
from cpdlib.models.skewnormal import SharedShape, SkewNormal

MODELS: dict[str, Model] = {
    model.name: model for model in (Normal(), SkewNormal(), SharedShape(), GeneralizedLambda())
}


def resolve(model: Any) -> Model:
    """Return the model of that name, or wrap the caller's own object as a model."""
    if isinstance(model, Model):
        return model
    if hasattr(model, "fit"):
        return Custom(model)
    return MODELS[one_of("model", model, MODELS)]

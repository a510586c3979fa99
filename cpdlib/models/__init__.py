"""The models by name. Each is one law: its fit, and its likelihood at every split."""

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
    """The model of that name, or the caller's own object with its optional parts filled in."""
    if isinstance(model, Model):
        return model
    if hasattr(model, "fit"):
        return Custom(model)
    return MODELS[one_of("model", model, MODELS)]

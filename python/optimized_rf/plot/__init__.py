"""Displays of a fitted model. Drawing needs matplotlib, which is in the ``plot`` extra."""

from ._contributions import ContributionDisplay
from ._curve import TrainingCurveDisplay
from ._effects import EffectDisplay
from ._freedom import DegreesOfFreedomDisplay
from ._frequencies import FrequencyDisplay
from ._relevance import RelevanceDisplay

__all__ = [
    "ContributionDisplay",
    "DegreesOfFreedomDisplay",
    "EffectDisplay",
    "FrequencyDisplay",
    "RelevanceDisplay",
    "TrainingCurveDisplay",
]

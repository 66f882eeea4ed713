"""The name under which pickles of the first release know the classifier. It must stay."""

from ._estimators import DaskOptimizedRFClassifier

__all__ = ["DaskOptimizedRFClassifier"]

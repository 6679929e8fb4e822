"""Cheap stand-ins for a slow model: classifiers of its verdict, and regressions of its reliability."""

from tolerance.surrogates.active import active_learning
from tolerance.surrogates.classifier import Classifier, Platt, fit_classifier, fit_platt
from tolerance.surrogates.design import Box, ihs
from tolerance.surrogates.margin import MarginClassifier, margin_method
from tolerance.surrogates.regression import Regression, fit_regression
from tolerance.surrogates.stepwise import Training, TwoStep, sample_band, train_stepwise, with_classifier
from tolerance.surrogates.sweep import reliability_indices

__all__ = [
    "Box",
    "Classifier",
    "MarginClassifier",
    "Platt",
    "Regression",
    "Training",
    "TwoStep",
    "active_learning",
    "fit_classifier",
    "fit_platt",
    "fit_regression",
    "ihs",
    "margin_method",
    "reliability_indices",
    "sample_band",
    "train_stepwise",
    "with_classifier",
]

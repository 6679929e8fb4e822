"""The surrogate models, each against something independent."""

import numpy as np
import pytest
from scipy import optimize, stats
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.svm import SVC

from tolerance.active import likelihood
from tolerance.active.classifier import fit_classifier
from tolerance.active.event import Event, fit_event, has_value
from tolerance.active.gaussian_process import GaussianProcess, Tuning, fit_process
from tolerance.active.planes import Planes, find_kinks

X = 2 * np.random.default_rng(0).normal(size=(160, 3))
Z = np.stack([X, X], axis=-1)
A, B, C = X.T
SEEN, NEW = slice(60), slice(60, None)


def fitted(g):
    return fit_event(Z[SEEN], g[SEEN], Event(), Tuning.RESTART)


def test_the_likelihood_has_the_gradient_of_its_differences():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(20, 3, 2))
    objective = likelihood.Likelihood(z, np.sin(z[:, 0, 0]) + z[:, 1, 1] ** 2)
    theta = objective.starts()[0] + 0.3 * rng.normal(size=len(objective.bounds))
    theta[[0, 2]] = -1, -5  # enough roughness and nugget for differences to be accurate
    differences = optimize.approx_fprime(theta, lambda theta: objective(theta)[0], 1e-6)
    np.testing.assert_allclose(objective(theta)[1], differences, atol=1e-3)


def test_the_prior_is_a_normal_whose_lengths_move_together():
    objective = likelihood.Likelihood(Z[SEEN], A[SEEN])
    together = likelihood.LENGTH_STD**2 * np.outer(objective.stretches, objective.stretches)
    prior = stats.multivariate_normal(objective.centre, np.diag(objective.variances) + together)
    theta = prior.rvs(random_state=0)
    expected = prior.logpdf(objective.centre) - prior.logpdf(theta)
    assert objective._minus_log_prior(theta)[0] == pytest.approx(expected)


def test_the_process_agrees_with_scikit_learn_at_the_same_hyperparameters():
    g = 1 - np.abs(A) + np.sin(B)
    process = fit_process(Z[SEEN], g[SEEN])
    posterior, k = process.posterior, process.posterior.kernel
    kernel = kernels.RBF(1.0) + k.roughness * kernels.Matern(np.sqrt(3 / k.rate), nu=1.5)
    peer = GaussianProcessRegressor(kernel, alpha=k.nugget, optimizer=None)
    peer.fit(X[SEEN] @ k.metric, np.arcsinh(g[SEEN] / process.warp) - posterior.offset)
    mean, covariance = peer.predict(X[NEW] @ k.metric, return_cov=True)
    np.testing.assert_allclose(posterior.mean(Z[NEW]), mean + posterior.offset, atol=1e-6)
    np.testing.assert_allclose(process.covariance(Z[NEW]), covariance + k.nugget * np.eye(100), atol=1e-7)


def test_the_classifier_agrees_with_libsvm():
    z, safe = Z[SEEN, :2], np.hypot(A, B)[SEEN] < 2.5
    classifier = fit_classifier(z, safe)
    gram = classifier.posterior.kernel(z, z)
    peer = SVC(kernel="precomputed", C=1e9, tol=1e-6).fit(gram, safe)
    assert np.all(np.where(safe, 1, -1) * classifier.margin(z) > 1 - 1e-5)
    # The two differ in that ours also keeps the bias small.
    assert np.corrcoef(classifier.margin(z), peer.decision_function(gram))[0, 1] > 0.99


@pytest.mark.parametrize(
    "g", [1 + A - 2 * B, np.abs(A - B - 1) - 0.01, np.minimum(3 - A, 2 + B + C), 3 - X.max(axis=1)]
)
def test_planes_are_recovered_exactly(g):
    event = fitted(g)
    assert isinstance(event.regression, Planes)
    np.testing.assert_allclose(event.margin(Z[NEW]), g[NEW], atol=1e-7)


@pytest.mark.parametrize("g", [3 - A**2, A * B, np.exp(A / 2) - B, np.sin(A) + C])
def test_a_smooth_margin_has_no_kink(g):
    assert find_kinks(Z[SEEN], g[SEEN]) is None


def test_a_fold_shows_in_three_calls_beyond_it():
    fold = np.sort(A[SEEN])[-4:-2].mean()
    g = np.abs(A - fold) - 0.01
    np.testing.assert_allclose(fitted(g).margin(Z[NEW]), g[NEW], atol=1e-7)


def test_a_curved_kink_is_a_process_about_planes():
    g = np.abs(A - B) + 0.01 * C**2
    event = fitted(g)
    assert isinstance(event.regression, GaussianProcess) and len(event.planes.coefficients) == 2
    assert np.median(np.abs(event.margin(Z[NEW]) - g[NEW])) < 0.005


def test_a_sharp_bend_is_not_taken_for_a_kink():
    x = np.r_[np.linspace(-2.5, -2.2, 10), np.linspace(-4, 0, 6), np.linspace(3.5, 4, 6)]
    z, g = np.stack([x, x], axis=-1)[:, None], np.exp(x) - 0.1
    assert find_kinks(z, g) is not None
    assert fit_event(z, g, Event(), Tuning.RESTART).planes is None


def test_a_root_needs_no_classifier_and_an_unrelated_nan_does():
    with np.errstate(invalid="ignore"):
        root = np.sqrt(2 - A - B)
    event = fitted(root)
    assert event.classifier is None
    np.testing.assert_array_equal(event.margin(Z[NEW]) > 0, root[NEW] > 0)
    np.testing.assert_allclose(event.margin(Z[root > 0]), root[root > 0], atol=1e-7)
    holed = np.where(C > 2, np.nan, 9 - A)
    assert np.mean((fitted(holed).margin(Z[NEW]) > 0) == (holed[NEW] > 0)) > 0.9


def test_nan_along_the_slope_of_the_margin_is_found_on_a_plane():
    g = np.where(A + B - C > 3, np.nan, 20 + A + B - C)
    beyond_the_calls = 5 * X[NEW]
    q = beyond_the_calls @ [1, 1, -1]
    clear = (np.abs(q - 3) > 1) & (np.abs(q) < 10)
    predicted = fitted(g).margin(np.stack([beyond_the_calls] * 2, axis=-1)) > 0
    np.testing.assert_array_equal(predicted[clear], q[clear] < 3)


@pytest.mark.parametrize(
    ("g", "expected"),
    [
        ([1, 2, -3, np.nan, np.inf, 0], [1, 1, 1, 0, 0, 1]),
        ([1, 2, 3, 0, 0, 0], [1, 1, 1, 0, 0, 0]),
        ([1, 2, 3, -9, -9, -9], [1, 1, 1, 0, 0, 0]),
        ([1, 1, 1, 2, -1, -1, -1], [1, 1, 1, 1, 1, 1, 1]),
        ([1, -1, 1, -1], [0, 0, 0, 0]),
        ([7, 7 + 1e-15, 7 - 1e-15], [0, 0, 0]),
    ],
)
def test_which_margins_have_a_value(g, expected):
    assert has_value(np.array(g, float)).tolist() == expected

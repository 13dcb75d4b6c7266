"""What active learning asks of a surrogate, and of whatever fits one."""

from typing import Protocol

from pfbench.arrays import Array


class Surrogate(Protocol):
    """A fitted model of a response G, with a normal prediction N(mean, std^2) at each point.

    Points have shape (n, d) and lie in standard normal space. Each result has shape (n,), and
    every standard deviation is positive. `Kriging` is one, and so is this:

        class Plane:
            def mean(self, points): return 3 - points[:, 0]
            def predict(self, points): return self.mean(points), np.full(len(points), 0.1)
    """

    def mean(self, points: Array) -> Array:
        """The predicted response, which may be cheaper alone than with its standard deviation."""

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The predicted response and its standard deviation."""


class Fitter(Protocol):
    """Fits a `Surrogate` to points of shape (n, d) and responses of shape (n,).

    It is called again whenever the design has grown, so it may start from its last fit.
    `KrigingFitter()` is one, and so is this:

        def fit(points, responses):
            return Kriging(points, responses, length_scales=np.full(points.shape[1], 2.0))
    """

    def __call__(self, points: Array, responses: Array, /) -> Surrogate: ...


def tracked(surrogate: Surrogate, points: Array) -> tuple[Array, Array]:
    """The prediction at points that later surrogates will get too, which some do faster."""
    return getattr(surrogate, "track", surrogate.predict)(points)

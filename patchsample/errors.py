"""What the package raises and warns of."""


class InputError(ValueError):
    """Something the user gave cannot be used. The message says what, and what to change."""


class ConvergenceWarning(UserWarning):
    """The decoder stopped before it reached its tolerance."""


class UndersampledWarning(UserWarning):
    """The samples leave part of the signal open, such as a component that holds none of them."""


class SpectralGapWarning(UserWarning):
    """λₖ = λₖ₊₁, so "the first k eigenvectors" is not one well-defined subspace."""

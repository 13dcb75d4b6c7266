"""What becomes of the calls of one run that gave no response."""

from __future__ import annotations

import numpy as np

from pfbench.arrays import Array
from pfbench.errors import ModelError
from pfbench.evaluation.observations import CallStatus

_HOPELESS = 20  # failed calls without one response
_FATES = {
    "failure": "were counted as failures, which may overstate Pf",
    "stop": "were left out, since they lay far from the mean",
    "skip": "were left out, which understates Pf if the model breaks down where g <= 0",
}


class FailedCalls:
    """Counts them, and under `on_error: failure` gives each a response below 0."""

    def __init__(self, on_error: str, are_logged: bool) -> None:
        self.on_error, self._are_logged = on_error, are_logged
        self.status = CallStatus.FAILED if on_error == "failure" else CallStatus.SKIPPED
        self.are_expected = on_error != "stop"
        self.stands_in = self.are_failures  # Otherwise a failed call keeps its NaN.
        self.count = self._n_answered = 0
        self._typical_size = 0.0

    @property
    def are_failures(self) -> bool:
        """Whether a failed call means that the structure fails."""
        return self.status == CallStatus.FAILED

    def statuses(self, outputs: Array) -> Array:
        """The `CallStatus` of each row."""
        return np.where(np.isnan(outputs).any(axis=1), self.status, CallStatus.OK)

    def settle(self, responses: Array, first_error: str) -> None:
        """Take in a batch, whose failed calls are rows of NaN, and replace these in place."""
        failed = np.isnan(responses).any(axis=1)
        n_failed = int(np.count_nonzero(failed))
        self.count += n_failed
        self._n_answered += len(responses) - n_failed
        if self.stands_in:
            if not self._typical_size and n_failed < len(responses):
                self._typical_size = float(np.median(np.abs(responses[~failed])))
            # On the responses' own scale, so that a surrogate sees a failure and not a cliff.
            responses[failed] = -(self._typical_size or 1.0)
        if self.count >= _HOPELESS:
            self.require_a_response(first_error)

    def require_a_response(self, first_error: str) -> None:
        if self.count and not self._n_answered:
            remedy = "Once the cause is mended, on_error: stop tries them again. "
            raise ModelError(
                f"All {self.count} calls failed, so there is no estimate. "
                f"{remedy if self._are_logged else ''}{first_error}"
            )

    def note(self, n_calls: int) -> str:
        """A sentence for the result's message, or nothing if no call failed."""
        if not self.count:
            return ""
        return f"{self.count} of {n_calls} calls failed and {_FATES[self.on_error]}."

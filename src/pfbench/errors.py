"""The errors that pfbench raises on purpose."""


class PfbenchError(Exception):
    """An error whose message is meant for the user, and needs no traceback."""


class InputError(PfbenchError, ValueError):
    """A file, setting or argument is wrong. The message gives the place and the remedy."""


class ModelError(PfbenchError, RuntimeError):
    """The model gave no usable response. The message names the input point."""


class MethodError(PfbenchError, RuntimeError):
    """A method's command crashed, hung or broke the protocol. The message says how."""


class ContractError(PfbenchError, AssertionError):
    """`check_method` found that a method breaks a rule. The message lists each one."""


class Declined(PfbenchError):
    """Raised by a method, with the reason, when it cannot handle the problem."""


class BudgetExhausted(PfbenchError):
    """Raised by the evaluator in place of a batch that would exceed `max_calls`."""


class OutOfMemory(PfbenchError, MemoryError):
    """A run asked for more memory than there is. The message names the setting to lower."""


class Terminated(KeyboardInterrupt):
    """SIGTERM has ended the command."""

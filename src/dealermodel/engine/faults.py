"""How a run of the user's own traders can fail. No numba is imported."""

#: What can be wrong: the market runs away in its centre or in its rate of transactions, or a
#: formula has a value that makes no sense. The memories are numbered from the last of these.
NONE, CENTRE, RATE, VOLATILITY, DRIFT, REQUOTE, FIRST_MEMORY = range(7)


class TradersError(ArithmeticError):
    """A run cannot go on. The engine knows the numbers, and its caller the formulas' text.

    Attributes:
        fault: One of the constants of this module.
        time: When it happened. The recording starts at 0, so the warm-up has negative times.
        value: The value that made no sense, or the price or the rate that ran away.
        state: The value of each of the formulas' variables, for the trader concerned.
    """

    def __init__(self, fault: int, time: float, value: float, state: dict[str, float]) -> None:
        super().__init__(fault, time, value, state)
        self.fault = fault
        self.time = time
        self.value = value
        self.state = state

"""A plain simulator of one market whose traders use every name, with nothing from the package."""

import numba
import numpy as np

L = 2.0
#: The same traders, as a user would write them
KEYS = {
    "volatility": "sigma*(0.6 + rank/2 + tanh(age)/5 + r*side/20 + tanh(v)/5)",
    "drift": "-r/3 + d*m*exp(-wait) + (side + rank)/(3 + last_interval)",
    "requote": "0.4*noise - side/5 + r/10 + tanh(age + wait)/10 + tanh(last_change + m)/5",
    "memory": {
        "m": "(m + last_change)/2 + noise/5",
        "v": {"start": 1, "update": "0.7*v + 0.3*last_interval + m/4"},
    },
    "constants": {"d": 0.4},
    "trend": 0.2,
}


@numba.njit(nogil=True)
def plain_run(seed, spreads, dt, t_end, continuous):
    """Return ⟨r²⟩, and the rates of the transactions, Σ τ², Σ Δp, Σ Δp², and trader 0's trades."""
    np.random.seed(seed)  # noqa: NPY002 (this is numba's generator)
    normal = np.random.standard_normal
    N = len(spreads)
    half, rank = spreads / 2, (np.arange(N) + 0.5) / N
    z, age, side = np.zeros(N), np.zeros(N), np.zeros(N)
    wait, price, last_change, last_interval, m, v = 0.0, 0.0, 0.0, L**2 / (2 * (N - 1)), 0.0, 1.0
    sums = np.zeros(6)
    for step in range(-round(20 / dt), round(t_end / dt)):
        r, before = z - z.mean(), z.copy()
        volatility = 0.6 + rank / 2 + np.tanh(age) / 5 + r * side / 20 + np.tanh(v) / 5
        drift = -r / 3 + 0.4 * m * np.exp(-wait) + (side + rank) / (3 + last_interval)
        z += (drift + 0.2 * np.tanh(last_change)) * dt + volatility * np.sqrt(dt) * normal(N)
        age += dt
        wait += dt
        i, j = np.argmax(z - half), np.argmin(z + half)
        gap = half[i] + half[j] - z[i] + z[j]
        meets, rest = gap <= 0, np.zeros(N)
        if continuous and i != j:
            variance = volatility[i] ** 2 + volatility[j] ** 2
            gap_before = half[i] + half[j] - before[i] + before[j]
            meets = np.random.random() < np.exp(-2 * gap_before * gap / (variance * dt))  # noqa: NPY002
            if meets:  # go back to the touch, and add the rest of the step afterwards
                rest[i] = -gap * volatility[i] ** 2 / variance
                rest[j] = gap * volatility[j] ** 2 / variance
                z -= rest
        while meets:
            r = z - z.mean()
            last_change = (z[i] - half[i] + z[j] + half[j]) / 2 - price
            price, last_interval, wait = price + last_change, wait, 0.0
            m, v = (m + last_change) / 2 + normal() / 5, 0.7 * v + 0.3 * last_interval + m / 4
            for k, side[k] in ((i, 1.0), (j, -1.0)):
                z[k] = price + 0.4 * normal() - side[k] / 5 + r[k] / 10
                z[k] += np.tanh(age[k] + last_interval) / 10 + np.tanh(last_change + m) / 5
                age[k] = 0.0
            if step >= 0:
                first = 1.0 * (i == 0 or j == 0)
                sums[1:] += np.array([1.0, last_interval**2, last_change, last_change**2, first])
            i, j = np.argmax(z - half), np.argmin(z + half)
            meets = continuous and z[i] - half[i] >= z[j] + half[j]
        z += rest
        sums[0] += (step >= 0) * z.var() * dt
    return sums / t_end


def same_measures(run):
    """What `plain_run` returns, from a run of the package that has kept all its transactions."""
    assert run.trade_span == run.sampled_time
    count, time = run.transactions.item(), run.sampled_time.item()
    moved = (run.trade_price[-1] - run.trade_price[0]).item() * count / (count - 1)
    sums = [
        count,
        count * run.interval_square.item(),
        moved,
        count * run.price_change_square.item(),
    ]
    return np.array([run.mean_square, *np.divide(sums, time), run.transaction_rate[0]])

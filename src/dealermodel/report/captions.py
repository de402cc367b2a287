"""A caption for each kind of figure, in the order of the report."""

_WIDENED = (
    "The paper's scheme misses crossings within a step, so for it the theory is drawn with the "
    "widened spread L + 0.5826 σ√(2Δt)."
)

CAPTIONS = {
    "profiles": (
        "The order book: the density of a trader's midprice relative to the centre of mass, whole "
        "and in the tail, where r and −r are averaged. Without a potential, the black line is the "
        "tent: the triangle that is exact for two traders and for infinitely many. Coloured lines "
        "are the solved master equation and, dashed, the paper's next-to-leading-order (NLO) "
        "formula for large N. In a potential, the lines are exact for two traders and, dashed, "
        "the mean field of infinitely many. "
        f"Points that are mostly noise are left out. {_WIDENED}"
    ),
    "turnover": (
        "(a) The probability that a trader is further than x from the centre of mass. Triangles "
        "mark the edge (1 − 1/N) L, which no trader can pass. (b) The same against N, as a share "
        "of each depth's largest. Lines and rings are the solved master equation. (c) The N at "
        "which the mass is largest, with the range of N that the runs do not rule out. An arrow "
        "means that this range has no upper end. A peak is unresolved if it is at the end of the "
        "grid, beside a gap in it, or lost in the noise."
    ),
    "potential": (
        "The order book in a potential, with the tent (dashed), which is the book without one. "
        "For two traders the lines are the exact solution, and the residuals are from its average "
        "over each bin. For more they are the mean field: the limit of infinitely many traders, if "
        f"the price stays at their centre. A potential that is a formula is drawn too. {_WIDENED}"
    ),
    "price_law": (
        "The order book is the tent, smeared by the wandering of the price about the centre of "
        "mass. (a) The density of that distance m at a transaction, from the curvature of the "
        "profile. It is drawn for the study's smallest N above 2, its largest, and the N between "
        "them at which m varies most. (b) The tail of the profile at the same N. (c) The mass of "
        "that tail, and the variance of m from ⟨r²⟩, which must give the same. Lines and rings "
        "are the solved master equation. Points that are mostly noise are left out."
    ),
    "counts": (
        "Over a long time t, the kth cumulant of the number of transactions is c_k t. Each panel "
        "shows one of them over the mean rate c₁, from its growth between two windows of time. "
        "All would be 1 if transactions were independent. The solid line or the ring is the tilted "
        "master equation. Without a potential, the level lines are the exact values for two "
        "traders and the limit of infinitely many."
    ),
    "large_N": (
        "(a) The tail in units of the boundary layer ε = L/(2√N), in which the "
        "next-to-leading-order (NLO) formula is one curve. (b) The tail mass over the formula's. "
        "The dashed line has the derived slope, and is drawn through the last point. For the "
        "paper's scheme, both panels are read from half the widened spread."
    ),
    "intervals": (
        "The time between transactions: its distribution, with the exact law for two traders, and "
        f"its mean against whatever the study varies. {_WIDENED}"
    ),
    "market": (
        "The average bids and asks at the study's first point. For up to ten traders, also a short "
        "run from a flat book: every quote, the best on each side, and the transactions."
    ),
    "prices": (
        "Where the study has them: the centre of mass's diffusion constant, from its displacements "
        "over times of L²/(4σ²), and the change of price between two traders' transactions."
    ),
    "order_book": (
        "Traders with their own spreads. (a) The densities of bids and asks relative to the centre "
        "of mass. For gamma spreads, the line is the limit of infinitely many traders. (b) How "
        "often each trader transacts, against the same limit."
    ),
    "trend": (
        "Trend following of strength c, at the study's largest N. (a) The first transactions of "
        "a run. (b) The law of the change of price from one transaction to the next. (c) The "
        "correlation between changes. Both use every transaction."
    ),
    "transient": (
        "An ensemble of two-trader markets that all start at the same r (points), against the "
        "time-dependent solution of the reduced master–Liouville equation (lines)."
    ),
    "reduced_equation": (
        "The reduced master–Liouville equation. (a) Its steady state. (b) The currents in it. "
        "(c) The currents through the walls after the ensemble's start. (d) The slowest rates λ of "
        "its modes exp(−λt); without a potential each even rate is double."
    ),
    "full_equation": (
        "The full master–Liouville equation on its own grid, from the ensemble's start. (a) The "
        "density between the walls. (b, c) Its marginals (points) against the reduced equation and "
        "the Gaussian of variance σ²t/2 (lines). (d) The current through each wall, split "
        "by which trader's move caused the transaction (the taker)."
    ),
    "lattice": (
        "The lattice model with walls at ±n_b sites. (a) The simulated occupation of the sites. "
        "(b) The mean square against the squared spacing, simulated and from the master equation."
    ),
    "coloured_noise": (
        "Two traders driven by Ornstein–Uhlenbeck noise of correlation time ε. (a) The profile. "
        "(b) The mean interval, which approaches that of white noise as √ε."
    ),
    "time_step": (
        "The error that the time step causes. Each estimate is shown relative to its own "
        "extrapolation to Δt = 0, whose standard error is the bar on the open marker. Dashed lines "
        "are the fits. Solid lines are the theory, which has the bias to first order in √Δt."
    ),
    "against": (
        "Each estimate of the summary against one key, for a few values of the others. Rings "
        f"and lines are the theory at the same points, where there is one. {_WIDENED}"
    ),
    "map": (
        "Each estimate of the summary over two keys. In a grey cell it is unknown, or it is zero "
        "on a logarithmic scale. The summary has the errors."
    ),
}


def kind_of(name: str) -> str:
    """A figure's kind: its name without the value of u or N that it was drawn for."""
    return name.split("-")[0]

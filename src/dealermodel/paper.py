"""What the paper reports, where several parts of the package refer to it."""

#: The N at which it finds the widest tail. It is only ever shown beside our own estimate.
PAPER_N_STAR = 7
#: The sampled time of its runs, in units of L²/(4σ²)
PAPER_LENGTH = 1e4

N_STAR_CLAIM = f"The tail is widest near N* ≈ {PAPER_N_STAR}"
HARMONIC_CLAIM = "In a potential, the profile is the erfi solution"

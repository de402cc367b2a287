"""The many-trader master equation, and the engines against it."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

from dealermodel import theory
from dealermodel.analysis.masses import mass_beyond
from dealermodel.analysis.points import parameters_of
from dealermodel.theory import BeyondLatticeError, ManyTraders, book_lattice
from dealermodel.theory.many_traders import FEW_BOOKS

from .helpers.samples import assert_agrees, point

# From an independent solver: N, the depth, the mass and its relative error
MASSES = [
    (3, 0.5, 0.01327665, 1e-6),
    (3, 0.6, 5.450983e-4, 1e-6),
    (3, 0.65, 4.26285e-6, 1e-5),
    (4, 0.5, 0.01649460, 1e-6),
    (4, 0.7, 7.9014e-6, 1e-4),
    (5, 0.6, 1.80644e-3, 3e-5),
    (5, 0.7, 3.0139e-5, 2e-4),
    (7, 0.5, 0.016302, 1e-4),
]


@pytest.mark.parametrize(("N", "depth", "expected", "error"), MASSES)
def test_the_mass_and_its_error(N, depth, expected, error):
    mass = theory.tail_mass(N, depth, books=400_000)
    assert abs(mass - expected) <= mass.error + error * expected
    assert mass.error < 2e-3 * mass


@pytest.mark.parametrize(
    ("N", "expected"), [(2, 1 / 24), (3, 0.04830499), (5, 0.0502164), (7, 0.049818)]
)
def test_the_mean_square_and_the_profile(N, expected):
    solver = ManyTraders(N, L=3, books=FEW_BOOKS)
    square = solver.mean_square()
    assert abs(square - 9 * expected) <= square.error + 1e-6
    r = np.linspace(0, 1.5, 601)
    density, error = solver.profile(r)
    assert 2 * np.trapezoid(density, r) == pytest.approx(1 - solver.tail_mass(0.5), abs=1e-3)
    assert (error[1:-1] < 0.05 * density[1:-1]).all()
    assert solver.profile(3 * (1 - 1 / N))[0] == 0


def test_the_lattice_equals_a_chain_of_labelled_traders():
    N, M = 4, 6
    books = [x for x in itertools.product(range(M), repeat=N) if min(x) == 0]
    place, flows = {book: k for k, book in enumerate(books)}, np.zeros((len(books),) * 2)
    for book, trader, step in itertools.product(books, range(N), (1, -1)):
        z = np.array(book)
        z[trader] += step
        if z.max() - z.min() == M:
            z[[z.argmax(), z.argmin()]] = z.min() + M // 2
        flows[place[tuple(z - z.min())], place[book]] += 1 / (2 * N)
    steady = np.linalg.solve(np.eye(len(books)) - flows + 1, np.ones(len(books)))
    shares = Counter()
    for book, probability in zip(books, steady, strict=True):
        for x in book:
            shares[abs(N * x - sum(book))] += probability / N
    np.testing.assert_allclose(
        book_lattice.solve(N, M), [shares[k] for k in range(N * M)], atol=1e-9
    )


@pytest.mark.parametrize("N", [3, 4])
def test_the_edge_law(N):
    solver, edge = ManyTraders(N, books=400_000), 1 - 1 / N
    slope = math.log2(solver.tail_mass(edge - 0.08) / solver.tail_mass(edge - 0.04))
    assert slope == pytest.approx(theory.edge_exponent(N), rel=0.005)


def test_what_the_lattice_cannot_give_is_refused_before_solving(monkeypatch):
    monkeypatch.setattr(theory.many_traders, "steady_shares", None)
    for N, depth, cause in (
        (8, 0.8, "too coarse"),
        (12, 0.5, "needs a lattice"),
        (10**6, 0.5, "needs"),
    ):
        with pytest.raises(BeyondLatticeError, match=cause):
            theory.tail_mass(N, depth)
    assert theory.tail_mass(4, 0.75) == theory.tail_mass(100, 0.995) == 0
    with pytest.raises(ValueError, match="whole number"):
        theory.tail_mass(2.5)


@pytest.mark.systems
@pytest.mark.parametrize("engine", ["auto", "direct"])
@pytest.mark.parametrize(("N", "scheme"), [(3, "continuous"), (6, "continuous"), (4, "paper")])
def test_the_engines_agree_with_it(engine, N, scheme):
    t_end = 8000 if engine == "auto" else 300
    runs = point(N=N, scheme=scheme, dt=2e-4, engine=engine, t_init=4, t_end=t_end, keep_trades=0)
    solver = ManyTraders(N, parameters_of(runs).effective_spread, FEW_BOOKS)
    assert_agrees(runs.mean_square, square := solver.mean_square(), square.error)
    for x in (0.5, 1.0, 1.2):
        mass = solver.tail_mass(x / solver.L)
        assert_agrees(mass_beyond(runs, [x]), mass, mass.error)

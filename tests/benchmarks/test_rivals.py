"""A rival that is weaker than its paper would flatter the plugin."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from suite import rivals
from suite.networks import from_rates

from sparkgeo import TaskProblem
from sparkgeo.model.timing.evaluate import evaluate_fair

IDLE = np.zeros(3, dtype=np.intp)


def reducers(site_bytes, count, slots=(2, 2, 2), seed=0):
    network = from_rates("abc", np.random.default_rng(seed).uniform(1, 10, (3, 3))).network
    input_bytes = np.tile(np.array(site_bytes) / count, (count, 1))
    jobs = np.zeros(count, dtype=np.intp)
    return TaskProblem(network, np.array(slots), ("job",), jobs, input_bytes, np.zeros((count, 3)))


@pytest.mark.parametrize(
    ("rival", "slots", "counts"),
    [
        (rivals.one_site, (2, 2, 2), [0, 12, 0]),
        (rivals.one_site, (2, 0, 2), [12, 0, 0]),
        (rivals.proportional, (2, 2, 2), [4, 6, 2]),
        (rivals.proportional, (2, 0, 2), [8, 0, 4]),
    ],
)
def test_shares(rival, slots, counts):
    assert np.bincount(rival(reducers([200, 300, 100], 12, slots), IDLE), minlength=3).tolist() == counts


@pytest.mark.parametrize("seed", range(10))
def test_iridium_against_a_grid_of_shares(seed):
    random = np.random.default_rng(seed)
    up, down, site_bytes = random.uniform(1, 10, (3, 3))
    network = from_rates("abc", np.full((3, 3), 1e6)).network
    network = replace(network, uplink_bytes_per_s=up, downlink_bytes_per_s=down)

    def seconds(shares):
        return np.maximum(
            (1 - shares) * site_bytes / up, shares * (site_bytes.sum() - site_bytes) / down
        ).max(-1)

    grid = np.array([(a, b, 100 - a - b) for a in range(101) for b in range(101 - a)]) / 100
    shares = rivals.iridium_shares(network, site_bytes, np.ones(3, dtype=bool))
    assert shares.sum() == pytest.approx(1)
    assert seconds(shares) <= seconds(grid).min() * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_the_fairness_paper_against_brute_force(seed):
    problem, running = reducers([200, 300, 100], 4, seed=seed), np.array([1, 0, 0])
    fitting = [
        sites
        for sites in map(np.array, itertools.product(range(3), repeat=4))
        if (np.bincount(sites, minlength=3) + running <= problem.slots).all()
    ]
    best_s = min(evaluate_fair(problem, sites).job_s[0] for sites in fitting)
    assert evaluate_fair(problem, rivals.fairness_paper(problem, running)).job_s[0] == pytest.approx(best_s)


def test_the_fairness_paper_gets_slots_for_every_wave():
    assert np.bincount(rivals.fairness_paper(reducers([200, 300, 100], 12), IDLE)).tolist() == [4, 4, 4]

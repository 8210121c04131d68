import numpy as np
import pytest

from sparkgeo.model.network import Network
from sparkgeo.model.tasks import TaskProblem
from sparkgeo.model.timing.evaluate import evaluate_fair, evaluate_stage, traffic_bytes

GB = 1e9


def problem_of(input_gb, run_s=0.0, job_of_task=None, uplink=np.inf, downlink=np.inf, **options):
    """Three sites of two slots, with links of 1 GB/s at 0.02 a GB."""
    local = np.eye(3, dtype=bool)
    network = Network(
        ("virginia", "oregon", "sydney"),
        np.where(local, np.inf, GB),
        np.where(local, 0, 0.02),
        np.full(3, uplink * GB),
        np.full(3, downlink * GB),
    )
    input_bytes = np.reshape(input_gb, (-1, 3)) * GB
    job_of_task = np.array(job_of_task or [0] * len(input_bytes), dtype=np.intp)
    jobs = tuple(map(str, range(job_of_task.max(initial=0) + 1)))
    run_s = np.zeros_like(input_bytes) + run_s
    return TaskProblem(network, np.full(3, 2), jobs, job_of_task, input_bytes, run_s, **options)


def test_traffic_is_from_row_to_column_with_local_reads_on_the_diagonal():
    traffic = traffic_bytes(problem_of([[1, 2, 0], [4, 0, 8]]), np.array([1, 2]))
    assert (traffic / GB).tolist() == [[0, 1, 4], [0, 2, 0], [0, 0, 8]]


def test_fair_gives_each_flow_its_path_to_itself():
    problem = problem_of([[3, 2, 9], [3, 1, 0], [1, 0, 0]], run_s=1, job_of_task=[0, 0, 2], downlink=0.5)
    outcome = evaluate_fair(problem, np.array([2, 2, 0]))
    assert outcome.job_s.tolist() == [7, 0, 1]
    assert outcome.cost == pytest.approx(9 * 0.02)


@pytest.mark.parametrize(
    ("problem", "sites", "seconds", "phrase"),
    [
        (problem_of([[3, 1, 9]] * 2), [2, 2], 6, "the link from virginia to sydney"),
        (problem_of([[0, 3, 0]] * 2, uplink=1.5), [0, 2], 4, "the uplink of oregon"),
        (problem_of([[3, 3, 9]], downlink=1.5), [2], 4, "the downlink of sydney"),
        (problem_of([[0, 0, 0]] * 3, run_s=2), [1, 1, 1], 3, "the slots at oregon"),
        (problem_of([[1, 0, 0]], run_s=[9, 5, 9]), [1], 5, "the longest task, at oregon"),
        (problem_of([[1, 0, 0]]), [0], 0, "nothing"),
        (problem_of([]), [], 0, "nothing"),
    ],
)
def test_stage_names_its_bottleneck(problem, sites, seconds, phrase):
    outcome = evaluate_stage(problem, np.array(sites, dtype=np.intp))
    assert outcome.job_s.tolist() == [outcome.bottleneck_s] == [pytest.approx(seconds)]
    assert outcome.bottleneck.describe() == phrase


@pytest.mark.parametrize(("weights", "expected_s"), [([1, 1], [4, 8]), ([2, 1], [3, 8]), ([1, 6], [8, 7])])
def test_jobs_share_a_link_by_weight(weights, expected_s):
    problem = problem_of([[2, 0, 0], [6, 0, 0]], job_of_task=[0, 1], job_weights=np.array(weights, float))
    assert evaluate_stage(problem, np.array([1, 1])).job_s == pytest.approx(expected_s)


def test_background_is_one_more_job_and_counts_only_where_it_is_met():
    busy_bytes = np.array([[99, 5, 99], [0, 0, 0], [0, 0, 0]]) * GB
    problem = problem_of([[2, 0, 0]], run_s=1, busy_bytes=busy_bytes, busy_slot_s=np.array([99.0, 1, 0]))
    outcome = evaluate_stage(problem, np.array([1]))
    assert outcome.job_s == pytest.approx([4])
    assert outcome.bottleneck_s == pytest.approx(7)
    assert outcome.cost == pytest.approx(0.04)


@pytest.mark.parametrize("seed", range(10))
def test_without_background_the_worst_job_ends_with_the_bottleneck(seed):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.1, 5, 3)
    problem = problem_of(
        rng.random((12, 3)), rng.random((12, 3)), [0, 1, 2] * 4, 1.5, 1.5, job_weights=weights
    )
    outcome = evaluate_stage(problem, rng.integers(3, size=12))
    assert outcome.job_s.max() == pytest.approx(outcome.bottleneck_s)

import numpy as np
import pytest

from sparkgeo.engine.learn.run_times import RunTimes

EQUAL_TASKS = np.full(40, 25e6)


def test_the_first_guess_grows_with_the_input():
    assert RunTimes(EQUAL_TASKS, 2, None).mean_task_s() == pytest.approx([1.05, 1.05])


def test_finished_tasks_replace_the_guess_and_tell_sites_apart():
    times = RunTimes(EQUAL_TASKS, 3, None)
    for task in range(12):
        times.observe(task, 0, 2.0)
        times.observe(12 + task, 1, 6.0)
    assert times.mean_task_s() == pytest.approx([3.0, 5.0, 4.0])


def test_tasks_that_outlast_the_guess_raise_it_before_any_ends():
    times = RunTimes(EQUAL_TASKS, 2, None)
    assert times.mean_task_s([(0, 0.5), (1, 0.5)]) == pytest.approx([1.05, 1.05])
    assert times.mean_task_s([(0, 5.0), (1, 5.0)]) == pytest.approx([10, 10])


def test_an_earlier_run_is_scaled_to_the_new_input():
    first = RunTimes(EQUAL_TASKS, 1, None)
    first.observe(0, 0, 4.0)
    assert RunTimes(2 * EQUAL_TASKS, 1, first.summary()).mean_task_s() == pytest.approx([5.0])
    assert RunTimes(EQUAL_TASKS * 0.475, 1, first.summary()).mean_task_s() == pytest.approx([2.0])

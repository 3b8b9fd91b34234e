import moocore
import numpy as np
import pytest

from robustdesign.optimization.pareto import Hypervolume, improved, thinned


def test_hypervolume_of_two_points_by_hand():
    scores = np.array([[0.0, 10.0], [1.0, 0.0]])
    volume = Hypervolume(scores)
    assert volume.reference == pytest.approx([1.1, 11])
    assert volume.add(scores) == pytest.approx((1.1 * 11 - 10) / (1.1 * 11))
    assert volume.add(np.array([[0.5, 5.0], [0.0, 99.0]])) == pytest.approx(2.5 / (1.1 * 11))


@pytest.mark.parametrize(("n_scores", "tolerance"), [(2, 0.001), (3, 0.03)])
def test_the_bounded_archive_stays_just_below_the_exact_volume(n_scores, tolerance):
    points = np.random.default_rng(0).dirichlet(np.ones(n_scores), size=5000)  # none dominated
    volume = Hypervolume(np.eye(n_scores))
    for block in np.split(points, 20):
        volume.add(block)
    exact = moocore.hypervolume(points / 1.1, ref=np.ones(n_scores))
    assert exact * (1 - tolerance) < volume.value <= exact


def test_many_scores_are_approximated():
    volume = Hypervolume(np.eye(7))
    assert volume.add(np.full((1, 7), 0.55)) == pytest.approx(0.5**7, rel=0.05)


def test_thinning_by_hypervolume_takes_the_knee_and_leaves_what_must_stay():
    scores = np.array([[0, 1], [0.3, 0.5], [0.49, 0.499], [0.5, 0.498], [1, 0]])
    chosen = thinned(scores, 3)
    assert chosen.tolist() == [0, 3, 4]
    assert improved(scores, chosen).tolist() == [0, 1, 4]
    assert improved(scores, chosen, keep=[3]).tolist() == [0, 3, 4]
    assert improved(scores, np.arange(5)).tolist() == [0, 1, 2, 3, 4]

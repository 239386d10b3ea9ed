import math

from hypothesis import given
from hypothesis import strategies as st

from gateway.histogram import Histogram


@given(st.lists(st.integers(0, 10**12), min_size=1), st.sampled_from([50, 90, 99, 100]))
def test_a_percentile_is_the_nearest_rank_to_three_figures(durations, percent):
    one_by_one, at_once = Histogram(), Histogram()
    for each in durations[::2]:
        one_by_one.add(each)
    at_once.extend(durations[1::2])
    one_by_one.merge(at_once)
    exact = sorted(durations)[math.ceil(len(durations) * percent / 100) - 1]
    assert abs(one_by_one.percentile(percent) - exact) <= exact / 1000
    assert (one_by_one.count, one_by_one.longest) == (len(durations), max(durations))


def test_no_durations_have_no_percentiles():
    assert Histogram().in_milliseconds() is None

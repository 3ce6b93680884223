from ksieve.transforms.streaming.watermark import Watermark
from ksieve.transforms.streaming.windows import Windowing

SECOND = 1_000_000


def by_minutes():
    return Watermark(Windowing(60 * SECOND, lateness=SECOND).deadline)


def test_it_follows_a_backlog_and_a_pause_closes_only_the_windows_seen():
    mark = by_minutes()
    assert mark.after([], 900) == 0
    assert mark.after([30 * SECOND, 20 * SECOND], 1003) == 20 * SECOND
    assert mark.after([70 * SECOND], 1006) == 20 * SECOND
    assert mark.after([], 1009) == 70 * SECOND
    assert mark.after([], 1012) == 121 * SECOND


def test_it_trails_the_clock_and_never_goes_back():
    mark = by_minutes()
    assert mark.after([1000 * SECOND], 1000) == 995 * SECOND
    assert mark.after([], 1010) == mark.after([SECOND], 1011) == 1005 * SECOND


def test_it_stands_still_while_pulls_fail_and_a_little_longer():
    mark = by_minutes()
    mark.after([1000 * SECOND], 1000)
    assert mark.hold([], 2000) == mark.after([], 2001) == 995 * SECOND
    assert mark.after([], 2006) == 1021 * SECOND

"""From 40 yearly files of 150 × 200 cells to a 100-year map, on the threaded scheduler."""

from functools import partial

from xclim.indices.stats import frequency_analysis

from .archives import JOBS, design_map, opened, yearly_files
from .measure import header, quietly, row, seconds

DAYS = [1, 2, 3, 4, 5, 7, 10, 15, 30]


def maxima(rain, window):
    return rain.freq.block_maxima(window=window, window_op="sum").compute()


def durations(rain):
    windows = {
        "the daily values": 1,
        "one duration, 5 days": 5,
        "nine durations, 1 to 30 days": DAYS,
    }
    times = seconds(*(partial(maxima, rain, window) for window in windows.values()))
    header("annual maxima of", "s", "time / one duration")
    for name, time in zip(windows, times, strict=True):
        row(name, time, time / times[1])


def by_xclim(rain):
    return quietly(lambda: frequency_analysis(rain, "max", 100, "genextreme", freq="YS").compute())


def main(with_xclim=True):
    with yearly_files(40, (150, 200)) as paths:
        rain = opened(paths)
        jobs = [partial(lambda job: design_map(job, rain).compute(), job) for job in JOBS]
        baseline, *times = seconds(lambda: rain.max("time").compute(), *jobs, repeats=5)
        header("job", "s", 'time / `max("time")`')
        row('`max("time")`', baseline, 1)
        for job, time in zip(JOBS, times, strict=True):
            row(job, time, time / baseline)
        if with_xclim:
            time = seconds(partial(by_xclim, rain), repeats=1)
            row("xclim's `frequency_analysis`, GEV by likelihood", time, time / baseline)
        durations(rain)

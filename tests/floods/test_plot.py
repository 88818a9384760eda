"""The frequency plot."""

import re
import runpy

import numpy as np
import pytest
from matplotlib import pyplot as plt
from scipy import stats

from ..helpers import ROOT, close
from .gauges import lp3_floods


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


def test_everything_is_marked_in_its_place():
    floods = lp3_floods(40)
    floods[:3] = [0, 5, 8]
    record = floods.freq.with_history(1850, 1949, 4000, {1900: 5000, 1910: (6000, 8000)})
    fit = record.freq.bulletin17c()
    ax = fit.freq.plot.frequency(record)[0].axes
    ax.figure.canvas.draw()
    drawn = {name: artist for artist, name in zip(*ax.get_legend_handles_labels(), strict=True)}
    position = 100 * record.freq.plotting_positions().exceedance
    close(drawn["historic"].get_xydata(), [[position.sel(year=1900), 5000]])
    close(drawn["intervals"][2][0].get_segments()[0][:, 1], [6000, 8000])
    assert len(drawn["low outliers (1 zero not shown)"].get_ydata()) == fit.n_low - 1
    assert drawn["perception thresholds"].get_ydata()[0] == 4000
    assert drawn["low-outlier threshold"].get_ydata()[0] == fit.low_threshold
    percent, flow = drawn["log-Pearson III"].get_data()
    close(flow, 10 ** stats.pearson3.isf(percent / 100, fit.shape, fit.mu, fit.sigma), 1e-8)
    close(flow[0], fit.low_threshold, 1e-6)
    close(ax.xaxis.get_transform().transform(np.array([50, 1.0])), stats.norm.ppf([0.5, 0.01]))
    assert (
        dict(zip(ax.get_xticks(minor=True), ax.get_xticklabels(minor=True), strict=True))[
            1
        ].get_text()
        == "100"
    )
    assert "95 % confidence band" in drawn


def test_panels_and_ordinary_fits():
    floods = lp3_floods(30, 2).assign_coords(cell=["a", "b"])
    fit = floods.freq.fit(["gev", "lognormal"])
    axes = fit.freq.plot.frequency(floods, level=None, col="cell")
    for ax, cell in zip(axes, "ab", strict=True):
        assert ax.get_title() == cell and len(ax.lines) == 3
        close(ax.lines[2].get_ydata(), floods.sel(cell=cell))
    with pytest.raises(ValueError, match="Select first"):
        fit.freq.plot.frequency(floods)


def test_the_return_level_plot_takes_a_record():
    record = lp3_floods(30).freq.with_history(1850, 1949, 4000, {1900: 9000})
    points = record.freq.bulletin17c().freq.plot.return_level(record)[-1].get_xydata()
    # The only flood above the threshold in 130 years lies halfway to that threshold's chance.
    close(points[np.nanargmax(points[:, 1])], [260, 9000])


def test_the_example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/historical_floods.py"))
    printed = capsys.readouterr().out
    intervals = np.array(re.findall(r"\((\d+) to (\d+)\)", printed), float)
    truth = stats.lognorm.isf(0.01, 0.5, scale=200)
    assert len(intervals) == 4 and ((intervals[:, 0] < truth) & (truth < intervals[:, 1])).all()
    assert (tmp_path / "historical_floods.png").exists()

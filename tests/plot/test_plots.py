import sys

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from scipy import stats

import xhydrofreq as xh

from ..helpers import close, real


@pytest.fixture(scope="module")
def flow():
    return xh.tutorial.discharge(40).discharge


@pytest.fixture(scope="module")
def floods(flow):
    return flow.freq.block_maxima()


@pytest.fixture
def one(floods):
    return floods.isel(station=0).astype(float)


@pytest.fixture
def ax():
    return pyplot.subplots()[1]


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return np.asarray(line.get_xdata()), np.asarray(line.get_ydata())


def frozen(fit):
    return stats.genextreme(-float(fit["shape"]), float(fit.mu), float(fit.sigma))


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("paper", ["gumbel", "log"])
def test_return_level_plot_shows_the_curve_the_band_and_the_observations(one, ax, paper):
    fit = one.freq.fit()
    fit.freq.plot.return_level(one, paper=paper, ax=ax)
    periods, curve = drawn(ax, "GEV")
    close(curve, frozen(fit).isf(1 / periods))
    periods, values = drawn(ax, "observed")
    close(periods, 41 / stats.rankdata(-values))
    (band,) = ax.collections
    assert band.get_paths()[0].vertices[:, 1].max() > curve.max()
    assert words(ax.get_ylabel()) == "synthetic daily discharge [m³ s⁻¹]"
    assert ax.get_title() == "gauge-1"


def test_a_gumbel_fit_is_straight_on_gumbel_paper(one, ax):
    one.freq.fit("gumbel").freq.plot.return_level(ax=ax)
    on_screen = ax.transData.transform(np.column_stack(drawn(ax, "Gumbel")))
    close(np.corrcoef(on_screen.T)[0, 1], 1)


def test_low_flows_fall_with_the_return_period(flow, ax):
    minima = flow.isel(station=0).freq.block_minima(window=7)
    minima.freq.fit("weibull").freq.plot.return_level(minima, ax=ax)
    assert (np.diff(drawn(ax, "observed")[1][np.argsort(drawn(ax, "observed")[0])]) <= 0).all()
    assert (np.diff(ax.lines[0].get_ydata()) < 0).all()


def test_the_four_diagnostics_agree_with_scipy(one):
    fit = one.freq.fit()
    _, qq, pp, density = fit.freq.plot.diagnostics(one)
    positions, ordered = np.arange(1, 41) / 41, np.sort(one)
    close(drawn(qq, "GEV"), [frozen(fit).ppf(positions), ordered])
    close(drawn(pp, "GEV"), [frozen(fit).cdf(ordered), positions])
    x, y = drawn(density, "GEV")
    close(y, frozen(fit).pdf(x))


@pytest.mark.parametrize("name", ["return_level", "qq", "pp", "density", "cdf"])
def test_col_gives_each_station_its_own_panel_and_values(floods, name):
    fit = floods.chunk(station=2).freq.fit(["gumbel", "normal"])
    axes = getattr(fit.freq.plot, name)(floods, col="station")
    assert [own.get_title() for own in axes] == floods.station.values.tolist()
    alone = pyplot.subplots()[1]
    getattr(fit.isel(station=2).freq.plot, name)(floods.isel(station=2), ax=alone)
    close(drawn(axes[2], "normal"), drawn(alone, "normal"))


def test_a_whole_grid_is_told_to_select_first():
    maxima = xh.tutorial.rainfall(20, (3, 20)).pr.freq.block_maxima()
    with pytest.raises(ValueError, match=r"Select first, as in .sel\(lat=..., lon=...\)"):
        maxima.freq.fit().freq.plot.qq(maxima)
    with pytest.raises(ValueError, match="up to 12 panels"):
        maxima.isel(lat=0).freq.fit().freq.plot.qq(maxima, col="lon")


def test_without_matplotlib_the_message_names_the_extra(one, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="extra 'plot'"):
        one.freq.fit().freq.plot.return_level()


def test_lmoment_diagram_has_the_known_points_and_curves(floods, ax):
    floods.freq.plot.lmoment_diagram(ax=ax)
    close(drawn(ax, "cells")[0], stats.lmoment(floods.values.astype(float), order=3), 1e-6)
    close(np.ravel(drawn(ax, "Gumbel")), [0.1699, 0.1504], atol=1e-4)
    t3, t4 = drawn(ax, "generalised logistic")
    close(t4[abs(t3) < 0.6], ((1 + 5 * t3**2) / 6)[abs(t3) < 0.6], 1e-4)


def test_peaks_are_drawn_on_their_series(flow, ax):
    series = flow.isel(station=0)
    series.freq.peaks(300).freq.plot.peaks(series, ax=ax)
    values = drawn(ax, "peaks")[1]
    close(drawn(ax, "series")[1][values > 0], values[values > 0])
    assert np.nanmax(values) == series.max() and drawn(ax, "threshold")[1][0] == 300


def test_plots_of_thresholds_occurrence_and_fits_to_peaks(flow, ax):
    series = flow.isel(station=0)
    found = series.freq.threshold_diagnostics([200, 300], separation=0)
    mean_excess = found.freq.plot.threshold_diagnostics()[0].lines[0].get_ydata()
    close(mean_excess, [(series[series > u] - u).mean() for u in (200, 300)], 1e-5)
    peaks = series.freq.peaks(per_year=3)
    peaks.freq.occurrence().freq.plot.occurrence(ax=ax)
    close([drawn(ax, name)[1][-1] for name in ("observed", "fitted")], 3, 0.02)
    qq = peaks.freq.fit("exponential").freq.plot.diagnostics(peaks)[1]
    close(drawn(qq, "exponential")[1], np.sort(peaks.peak.dropna("time")))


def test_joint_plots_show_pairs_contours_and_counts(floods, ax):
    pair = floods.isel(station=0), floods.isel(station=1)
    joint = pair[0].freq.fit_joint(pair[1])
    joint.freq.plot.joint(pair, ax=ax)
    close(sorted(zip(*drawn(ax, "pairs"), strict=True)), sorted(np.transpose(pair).tolist()))
    close(joint.freq.joint_return_period(*drawn(ax, "10 years (and)")), 10, 1e-6)
    check = joint.freq.check_exceedances(pair)
    observed = check.freq.plot.exceedance_check()[-1]
    close([segment[0, 1] for segment in observed.get_segments()], check.observed)


def test_moving_levels_follow_the_covariate(ax):
    data = xh.tutorial.warming().isel(station=0)
    fit = data.pr.freq.fit("gumbel", "mle", covariates={"mu": data.gmst})
    fit.freq.plot.moving_levels(data.pr, T=[10], ax=ax)
    years, level = drawn(ax, "10-year level")
    close(years, data.year)
    close(level, stats.gumbel_r.isf(0.1, fit.mu + fit.mu_gmst * data.gmst, fit.sigma))
    qq = fit.freq.plot.diagnostics(data.pr)[1]
    residuals = (data.pr - fit.mu - fit.mu_gmst * data.gmst) / fit.sigma
    close(drawn(qq, "Gumbel")[1], np.sort(residuals))


def test_xarray_maps_are_labelled():
    maxima = real("eobs_iberia_winter_pr").pr.freq.block_maxima("YS-DEC", months=[12, 1, 2])
    fits = maxima.freq.fit(["gumbel", "gev"], "mle")

    def colour_label(values: xr.DataArray):
        return words(values.plot(ax=pyplot.subplots()[1]).colorbar.ax.get_ylabel())

    best = fits.freq.best(maxima)
    assert colour_label(best.family) == "best by aic: 0 gumbel, 1 gev"
    assert colour_label(best.freq.return_level(100)) == (
        "return level of annual maximum of precipitation [mm d-1]"
    )


@pytest.mark.parametrize("stored", [False, True])
def test_the_credible_band_and_the_predictive_curve(one, ax, stored):
    fit = one.freq.fit("gumbel", "mle")
    draws = fit.freq.posterior(one)
    (draws if stored else fit).freq.plot.return_level(one, method="bayes", ax=ax)
    periods, curve = drawn(ax, "predictive level")
    chances = stats.gumbel_r.sf(curve[:, None], draws.mu.values, draws.sigma.values)
    close(chances.mean(axis=1), 1 / periods, 1e-6)
    (band,) = ax.collections
    top = np.quantile(stats.gumbel_r.isf(1e-3, draws.mu.values, draws.sigma.values), 0.975)
    assert band.get_label() == "95 % credible band"
    close(band.get_paths()[0].vertices[:, 1].max(), top, 0.03)

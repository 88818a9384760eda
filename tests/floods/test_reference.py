"""Against Bulletin 17C's examples, PeakFQ's output, the USGS Fortran and R."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

import xhydrofreq as xh
from xhydrofreq._core.floods import outliers
from xhydrofreq._core.floods.expected_moments import interval_moments
from xhydrofreq._core.floods.record import Record

from ..helpers import close, nothing_computed, shared
from .gauges import BOUNDS, all_gauges, expected, gauge, station

CUBIC_METRES = 0.3048**3


@cache
def fitted(number, option):
    site = station(number)
    regional = {"regional_skew": site.regional_skew, "regional_skew_mse": site.regional_skew_mse}
    return gauge(number).freq.bulletin17c(
        **({} if option == "station" else regional), weighting="hwn" if "hwn" in option else "mse"
    )


def current(name):
    """The rows of a table, less those that need the formulas of 2012."""
    rows = expected(name)
    return rows[rows.skew_option != "weighted_2012"]


def test_moments_and_low_outliers():
    names = {"at_site_skew": "station_skew", "at_site_skew_mse": "station_skew_mse"}
    for _, row in current("lp3_moments").iterrows():
        fit = fitted(row.station, row.skew_option)
        printed = "PeakFQ 7.4 output" in row.source or "figures" in row.source
        tolerance = 5e-4 if printed else 1e-5 if "Bulletin 17C" in row.source else 2e-4
        for column, value in row["mu":"n_low"].dropna().items():
            found = float(fit[names.get(column, column)])
            assert found == pytest.approx(value, abs=tolerance), (*row.iloc[:2], column)
        assert fit.n == station(row.station).years and fit.status == 0


def test_quantiles_and_limits():
    rows = current("lp3_quantiles").fillna({"level": 0.9})
    for (number, option, level), group in rows.groupby(["station", "skew_option", "level"]):
        record = gauge(number)
        found = fitted(number, option).freq.confidence_interval(
            1 / group.aep.values, level, sample=record
        )
        gauged = (record.lower == record.upper) & (record.perception_lower == 0)
        limits = 0.02 if gauged.sum() < 20 else 0.01
        for name, tolerance in (("estimate", 1e-3), ("lower", limits), ("upper", limits)):
            known = group[name].notna().values
            rounding = np.where(group.kind == "published", 0.05, 0)[known]
            error = np.abs(found[name].values - group[name].values)[known] - rounding
            assert (error <= tolerance * group[name].values[known]).all(), (number, option, name)
        known = (group.variance_log10.notna() & (group.kind == "computed")).values
        variance = (found.standard_error / found.estimate / np.log(10)) ** 2
        close(variance[known], group.variance_log10[known], 0.01)


@np.errstate(all="ignore")
def test_critical_values():
    # The table comes from a coarser quadrature, whose p-values are good to 2e-4.
    for n, rows in expected("mgbt_critical_values").groupby("n"):
        for level, omega in zip(("0.005", "0.10"), outliers.critical_values(n).copy(), strict=True):
            close(outliers.p_values(n, omega), float(level), 1e-5)
            omega[rows.r - 1] = rows[f"omega_{level}"]
            close(outliers.p_values(n, omega), float(level), 0, 2e-4)


@np.errstate(all="ignore")
def test_statistics_and_p_values():
    for (number, n, kind), rows in expected("mgbt_pvalues").groupby(["station", "n", "kind"]):
        flows = outliers.tested_flows(
            Record.read({b: gauge(number)[b].values[None] for b in BOUNDS})
        )
        assert flows.n == n
        ranks = rows["rank"].values - 1
        close(flows.values[0, ranks], rows.flow)
        omega, tabulated = outliers.statistics(flows.values[:, :n])[0], rows.omega.values
        if kind == "computed":
            positive = rows.flow.values > 0  # the logarithm put for a zero is arbitrary
            close(omega[ranks][positive], tabulated[positive], 1e-6)
            omega[ranks] = tabulated
        close(outliers.p_values(n, omega)[ranks], rows.p, 0, 2e-5 if kind == "computed" else 5e-5)


def test_moments_of_an_interval():
    means = interval_moments(np.array([1.0]), np.array([2.0]), np.array([0.8]), 3)[1]
    close(means[:, 0], [1.404632, 2.050040, 3.104594], 1e-6)


def test_plotting_positions():
    for (number, kind), rows in expected("plotting_positions").groupby(["station", "kind"]):
        found = gauge(number).freq.plotting_positions().sel(year=rows.water_year.values)
        # Which of two equal floods comes first is arbitrary.
        ours, theirs = (
            passed[np.lexsort((passed, found.value))]
            for passed in (found.exceedance.values, rows.exceedance.values)
        )
        close(ours, theirs, 0, 5.1e-5 if number == "03606500v" else 1e-7)
        if kind == "computed":
            assert gauge(number).freq.plotting_positions().exceedance.count() == len(rows)


def test_censored_likelihoods():
    for row in expected("censored_mle").itertuples():
        record = gauge(row.station)
        fit = record.freq.fit(row.family, "mle")
        errors = fit.freq.standard_errors(record)
        for name in set(errors.data_vars):
            close(fit[name], getattr(row, name), 2e-5)
            close(errors[name], getattr(row, f"se_{name}"), 2e-3)
        close(fit.loglik, row.loglik, 0, 1e-5)
        found = fit.freq.confidence_interval(100, method="profile", sample=record)
        close(found.estimate, row.level_100, 2e-5)
        if row.family != "lognormal":
            close([found.lower, found.upper], [row.profile95_lower, row.profile95_upper], 1e-4)


@pytest.mark.filterwarnings("ignore:.*peaks are left out")
def test_peak_files():
    for row in expected("rdb_expected").itertuples():
        path = shared(f"data/floods/{row.file}")
        record = xh.read_peaks(path, exclude=())
        assert record.station == row.file[:8]
        assert list(record.year[[0, -1]]) == [row.first_water_year, row.last_water_year]
        assert record.year.size == row.distinct_water_years
        assert record.lower.count() == row.rows_with_flow
        assert record.lower.sum() == row.sum_of_flows
        codes = {code: int(count) for code, count in (c.split(":") for c in row.codes.split())}
        assert np.isinf(record.upper).sum() == codes.get("8", 0)
        assert record.perception_lower.isnull().sum() == codes.get("7", 0)
        assert xh.read_peaks(path).lower.count() == row.rows_with_flow - codes.get("6", 0)


def test_history_rebuilds_the_reference_records():
    for number, period in {"03606500": (1890, 1929, 18000), "01614000": None}.items():
        record = gauge(number)
        gauged = record.lower.where(record.perception_lower == 0, drop=True)
        past = record.where(record.perception_lower > 0, drop=True)
        period = period or (int(past.year[0]), int(past.year[-1]), float(past.perception_lower[0]))
        floods = past.lower.where(past.lower > 0, drop=True).to_series().to_dict()
        xr.testing.assert_equal(gauged.freq.with_history(*period, floods), record)


def analyse(record, **options):
    fit = record.freq.bulletin17c(**options)
    return xr.merge([fit, fit.freq.confidence_interval([2, 100], sample=record)], join="exact")


@pytest.mark.parametrize("weighting", ["mse", "hwn"])
def test_the_same_in_any_unit_and_among_other_gauges(weighting):
    options = {"regional_skew": -0.2, "regional_skew_mse": 0.3, "weighting": weighting}
    together = analyse(all_gauges(), **options)
    metric = analyse(all_gauges() * CUBIC_METRES, **options)
    for name in ("estimate", "lower", "upper", "low_threshold"):
        close(metric[name] / CUBIC_METRES, together[name], 1e-6)
    with nothing_computed():
        lazy = analyse(all_gauges().chunk(station=5, year=300), **options)
    xr.testing.assert_allclose(lazy.compute(), together, rtol=1e-10)
    for number in ("11274500", "06327700", "07099500"):
        alone = analyse(gauge(number), **options)
        xr.testing.assert_allclose(alone, together.sel(station=number), rtol=1e-7)


def test_likelihoods_are_the_same_in_any_unit_and_among_other_gauges():
    records = all_gauges().sel(station=["07099500", "03606500", "01134500"])
    level = records.freq.fit("gev", "mle").freq.return_level(100)
    metric = (records * CUBIC_METRES).chunk(station=1, year=99).freq.fit("gev", "mle")
    close(metric.freq.return_level(100) / CUBIC_METRES, level, 1e-7)
    close(gauge("03606500").freq.fit("gev", "mle").freq.return_level(100), level[1], 1e-7)

"""Fits that pool sites."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..._core.base.arrays import Parameters
from ..._core.base.random import DEFAULT_SEED
from ..._core.base.status import Caution
from ..._core.fits.cautions import CAUTION_DTYPE, flagged, record_cautions
from ..._core.fits.families import family_named
from ..._core.fits.families._higher_ratios import ratios_used
from ..._core.fits.model import Model, new_model
from ..._core.regions.homogeneity import HETEROGENEOUS_FROM
from ..._core.regions.sites import SHARES, pool_terms, pooled_fit, shared_spread
from ..base.arguments import Data, choice, for_variable, is_list, labelled, require, whole_number
from ..base.bridge import Output, floats, map_cells
from ..base.metadata import check_names_free, described, flags
from ..stored.cautions import warn_of_cautions
from ..stored.fit import CAUTION_OUTPUT, RAW_STEP, SAMPLE_DIMS, code_array, fit_outputs, store
from ..stored.observations import Dims
from .homogeneity import MAX_SIMULATIONS, TESTS, site_heterogeneity
from .pools import TERM, Labelled, Pool, Window, new_pool, per_site
from .sites import Sites, map_sites

# Attributes of `sites`, by which an interval finds a window's cells in the sample again.
OVER, WINDOW, SHARE, MIN_N = "pooled_over", "window", "share", "min_n"
_ESTIMATE = "estimate"

_POOL_OUTPUTS = floats("index") | {
    "sites": Output(np.int32),
    "pooled_n": Output(np.int32),
    "shared": Output(np.int8),
}


def fit_regional(
    obj: Data,
    dist: str | Sequence[str] = "gev",
    *,
    over: Hashable | Sequence[Hashable],
    regions: xr.DataArray | str | None = None,
    window: int | Mapping[Hashable, int] | None = None,
    nearest: int | None = None,
    share: str = "ratios",
    correlation: float | xr.DataArray | str | None = None,
    simulations: int | None = None,
    seed: int = DEFAULT_SEED,
    dim: Dims = None,
    tail: str | None = None,
    min_n: int = 10,
    per_year: float | None = None,
) -> xr.Dataset:
    """Fit each site with its own mean and the L-moment ratios of its pool: the index-flood method.

    It takes a sample, or a table as `regional_tests` does. Ratios are averaged with the record
    lengths as weights. Without `regions`, `window` or `nearest`, all sites form one region.

    Parameters
    ----------
    dist
        A family. A list adds the dimension `dist`.
    over
        The dimension of the sites, or several, such as ``["lat", "lon"]``.
    regions
        A label for each site, or the name of such a coordinate. A site without one is left out.
    window
        Pool each cell with a box of cells around it: an odd size, or ``{"lat": 5, "lon": 3}``.
        It is cut at edges and coasts, and wraps in longitude on a global grid.
    nearest
        Pool this many sites, each with those nearest to it by great-circle distance.
    share
        "ratios" pools the L-CV and the higher ratios, and needs positive means on a scale with a
        true zero. "shape" leaves each site its own spread, so it serves temperatures too.
    correlation
        The mean correlation between sites, which only intervals need. By default it comes from the
        sample, though for a window only once an interval is given `sample`. "estimate" stores it
        for a window too. For a table, give a number.
    simulations, seed
        For the heterogeneity of regions: 500 by default, and fewer where a region has over
        100,000 values. 0 leaves it out.
    dim, tail, min_n, per_year
        As in `fit`. A site that is too short, or whose mean is not positive where ratios are
        shared, gets a `status` and is left out of every pool.

    Returns
    -------
    An ordinary fit for each site. It also has the site's `index`, the pool's number of `sites` and
    of values (`pooled_n`), and its `correlation` and `overlap`. Regions carry `H1` and `H3`. They
    get `Caution.HETEROGENEOUS` from an H1 of 2; with ``share="shape"``, from an H3 of 2.

    Examples
    --------
    >>> maxima = xhydrofreq.tutorial.rainfall(30, (6, 6)).pr.freq.block_maxima()
    >>> fit = maxima.freq.fit_regional("gev", over=["lat", "lon"], window=5)
    >>> fit.sites.values[0].tolist()
    [9, 12, 15, 15, 12, 9]
    >>> levels = fit.freq.return_level(100)
    """
    share, seed = choice(share, "share", SHARES), whole_number(seed, "seed", 0)
    if simulations not in (None, 0):
        simulations = whole_number(simulations, "simulations", 20, MAX_SIMULATIONS)

    def fit_one(sites: Sites, name: Any) -> xr.Dataset:
        pool = new_pool(sites, for_variable(regions, name), window, nearest)
        models = _models(dist, sites, share)
        sites.check_true_zero(share)
        added = [*_POOL_OUTPUTS, "correlation", "overlap", "H1", "H3"]
        check_names_free(added + ["dist"] * is_list(dist), sites.data)
        fits, shared = [], {}
        for model in models:
            # Families that admit the same sites have the same pools.
            table, fit = _fit_family(sites, pool, model, share)
            if model.family.log_base not in shared:
                own = _dependence(sites, pool, table, fit, for_variable(correlation, name))
                if isinstance(pool, Labelled) and simulations != 0:
                    own |= _heterogeneity(sites, pool, table, simulations, seed)
                shared[model.family.log_base] = own
            fits.append(_with_heterogeneity(fit.assign(shared[model.family.log_base]), share))
        variables = _joined(fits, models) if is_list(dist) else fits[0]
        if sites.meaning.per_year is not None:
            variables["per_year"] = (
                xr.zeros_like(variables["mu"]).variable + sites.meaning.per_year.variable
            )
        how = "".join(f", {k}={v}" for k, v in {"window": window, "nearest": nearest}.items() if v)
        how += ", regions=..." * (regions is not None)
        call = f"fit_regional({dist!r}, over={list(sites.over)}{how}, {share=})"
        sample_dims = "|".join(map(str, sites.sample.dims)) if sites.sample else None
        notes = {SAMPLE_DIMS: sample_dims, RAW_STEP: sites.meaning.raw_step}
        return store(
            variables, models, sites.quantity, call, notes, _attributes(sites, pool, share)
        )

    options: dict[str, Any] = {"dim": dim, "tail": tail, "min_n": min_n, "per_year": per_year}
    return warn_of_cautions(map_sites(obj, "fit_regional", fit_one, over, **options))


def _models(dist: Any, sites: Sites, share: str) -> list[Model]:
    families = [family_named(name) for name in (dist if is_list(dist) else [dist])]
    if not families or len(set(families)) < len(families):
        raise ValueError("A list of families needs at least one, and each only once.")
    models = [new_model(family, "lmom", set(), sites.lower, poisson=False) for family in families]
    for model in models:
        if "sigma" in model.fixed:
            raise ValueError(f"{model.family.name!r} has a fixed scale, which no index can change.")
        if share == "shape" and not ratios_used(model.family, model.fixed):
            raise ValueError(
                f"{model.family.name!r} does not use the L-skewness, so share='shape' would pool "
                "nothing. Use share='ratios', or a family such as 'gev' or 'pearson3'."
            )
    return [
        replace(model, regional=True, several=sites.meaning.per_year is not None)
        for model in models
    ]


def pooled_table(
    sites: Sites, pool: Pool, model: Model, share: str
) -> tuple[xr.Dataset, xr.DataArray]:
    """The sites' L-moments, and the sums of `pool_terms` over their pools."""
    ratios, spread = ratios_used(model.family, model.fixed), shared_spread(model, share)
    table = sites.lmoments(
        ratios, pool.place, needs_index=spread == "t", log_base=model.family.log_base
    )
    inputs = {str(name): table[name] for name in table if name not in ("record", "caution")}
    outputs = floats("_", dims={TERM: 2 + ratios + (spread != "shape")})
    terms = map_cells(partial(_terms, spread, ratios), inputs, outputs)["_"]
    return table, pool.total(terms, table)


def _terms(spread: str, ratios: int, cells: Parameters) -> Parameters:
    return {"_": pool_terms(cells, spread, ratios)}


def _fit_family(
    sites: Sites, pool: Pool, model: Model, share: str
) -> tuple[xr.Dataset, xr.Dataset]:
    table, totals = pooled_table(sites, pool, model, share)
    names = [name for name in ("l1", "l2", "n", "status", "record", "caution") if name in table]
    inputs = {name: table[name] for name in names} | {"totals": totals}
    outputs = fit_outputs([model]) | CAUTION_OUTPUT | _POOL_OUTPUTS
    kernel = partial(_fit_cells, model, share)
    return table, map_cells(kernel, inputs, outputs, along={"totals": [TERM]})


def _fit_cells(model: Model, share: str, cells: Parameters) -> dict[str, Any]:
    found: dict[str, Any] = pooled_fit(model, share, cells, cells["totals"])
    # A table does not tell a site's most extreme value.
    found["caution"] = record_cautions(
        model, found, cells.get("record", np.nan * cells["n"]), cells["n"]
    )
    if "caution" in cells:
        found["caution"] |= cells["caution"].astype(CAUTION_DTYPE) * ~np.isnan(found["sigma"])
    return found | {"fit_code": model.code, "shared": SHARES[share]}


def _dependence(
    sites: Sites, pool: Pool, table: xr.Dataset, fit: xr.Dataset, given: Any
) -> dict[str, xr.Variable]:
    if given is None and (not sites.sample or isinstance(pool, Window)):
        return {}
    if given is None or isinstance(given, str):
        choice(given or _ESTIMATE, "correlation", [_ESTIMATE])
        if not sites.sample:
            raise ValueError("A table cannot tell the correlation between sites. Give a number.")
        found = pool.correlation(sites.sample, table, fit["sites"])
        return {str(name): values.variable for name, values in found.items()}
    values = labelled(given, "correlation", None)
    if not set(values.dims) <= set(table.dims):
        raise ValueError(
            f"correlation is one mean for each pool, along {list(table.dims)} at most."
        )
    values = require(values, lambda r: (r >= 0) & (r <= 1), "correlation must lie between 0 and 1.")
    spread = per_site(values, "correlation", table).variable
    return {"correlation": spread, "overlap": 0 * spread + 1}


def _heterogeneity(
    sites: Sites, pool: Labelled, fitted: xr.Dataset, simulations: int | None, seed: int
) -> dict[str, xr.Variable]:
    """Of the data itself, also for a log family. A table without t4 can have none."""
    if sites.columns is not None and "t4" not in sites.columns:
        return {}
    pooled = xr.zeros_like(fitted["l1"]).where(fitted["status"] == 0)
    table = sites.lmoments(2, pooled, needs_index=False, wanted=3)
    found = site_heterogeneity(table, pool, simulations, seed)
    return {str(name): values.variable for name, values in found.items()}


def _with_heterogeneity(fit: xr.Dataset, share: str) -> xr.Dataset:
    if "H1" not in fit:
        return fit
    inputs = {"H": fit["H1" if share == "ratios" else "H3"], "sigma": fit["sigma"]}
    found = map_cells(_caution_cells, inputs | {"own": fit["caution"]}, CAUTION_OUTPUT)
    return fit.assign(caution=found["caution"].variable)


def _caution_cells(cells: Parameters) -> Parameters:
    differ = (cells["H"] >= HETEROGENEOUS_FROM) & ~np.isnan(cells["sigma"])
    return {"caution": cells["own"].astype(CAUTION_DTYPE) | flagged(Caution.HETEROGENEOUS, differ)}


def _joined(fits: Sequence[xr.Dataset], models: Sequence[Model]) -> xr.Dataset:
    """Along `dist`, with NaN for the shapes that a family lacks."""
    names = dict.fromkeys([*fit_outputs(models), *fits[0].data_vars])
    blank = xr.full_like(fits[0]["mu"], np.nan).variable
    stacked = {
        name: xr.Variable.concat([fit.variables.get(name, blank) for fit in fits], "dist")
        for name in names
    }
    return xr.Dataset(stacked, fits[0].coords).assign_coords(code_array(models, True).coords)


def _attributes(sites: Sites, pool: Pool, share: str) -> dict[str, Any]:
    notes: dict[str, Any] = {OVER: "|".join(map(str, sites.over)), SHARE: share}
    notes[MIN_N] = np.int32(sites.min_n)
    if isinstance(pool, Window):
        notes[WINDOW] = " ".join(str(axis.width) for axis in pool.axes.values())
    return {
        "index": described(
            "index: the mean, or a log family's geometric mean", sites.quantity.units
        ),
        "sites": described("number of sites pooled", **notes),
        "pooled_n": described("number of values pooled"),
        "shared": flags("what the sites share", SHARES),
        "correlation": described("mean correlation between the pooled sites"),
        "overlap": described("share of a site's years that another pooled site has too"),
        "H1": TESTS.variables["H1"],
        "H3": TESTS.variables["H3"],
    }

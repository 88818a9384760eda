"""The registry of families. A new family is one file here and one line below."""

from ..family import Family
from . import (
    beta,
    exponential,
    frechet,
    gamma,
    gev,
    glo,
    gno,
    gpd,
    gumbel,
    kappa,
    lognormal,
    logpearson3,
    normal,
    pearson3,
    reverse_weibull,
    uniform,
    wakeby,
    weibull,
    weibull3,
)

FAMILIES: dict[str, Family] = {
    family.name: family
    for family in (
        gev.GEV(),
        gumbel.Gumbel(),
        frechet.Frechet(),
        normal.Normal(),
        lognormal.LogNormal(),
        exponential.Exponential(),
        gamma.Gamma(),
        pearson3.Pearson3(),
        logpearson3.LogPearson3(),
        weibull.Weibull(),
        weibull3.Weibull3(),
        reverse_weibull.ReverseWeibull(),
        uniform.Uniform(),
        beta.Beta(),
        gpd.GPD(),
        glo.GLO(),
        gno.GNO(),
        kappa.Kappa(),
        wakeby.Wakeby(),
    )
}


def family_named(name: object) -> Family:
    """The family with this name or alias, in any letter case. A SciPy distribution serves too."""
    wanted = str(getattr(name, "name", name)).lower().replace("-", "_").replace(" ", "_")
    for family in FAMILIES.values():
        if wanted in (family.name, *family.aliases):
            return family
    raise ValueError(f"Unknown family {name!r}. The families are: {', '.join(FAMILIES)}.")

"""The red snapper tables of Nichols (2004), Nichols, Pellegrin and Ingram (2004) and Turner et al. (2004)."""

from __future__ import annotations

import pandas as pd

# fmt: off
_FALL_INDEX = (  # from 1972
    90.73, 25.85, 17.26, 23.31, 19.03, 21.43, 43.26, 18.20, 52.51, 44.33, 44.29, 17.13, 8.12, 14.68, 14.62, 4.35,
    7.91, 18.38, 18.96, 21.03, 6.86, 13.62, 34.07, 31.01, 14.35, 25.10, 12.51, 21.55, 17.90, 16.21, 13.39,
)
_SUMMER_INDEX = (  # from 1981
    12.61, 13.17, 5.22, 2.51, 4.98, 1.49, 4.06, 2.15, 2.01, 11.09, 5.14, 4.64, 3.93, 6.76, 5.79, 8.28, 6.15, 3.76,
    3.38, 7.71, 3.00, 4.95, 3.57,
)
# fmt: on

# From 1987: the number measured, the fractions of ages 0, 1 and 2+, and the boundary of age 0 in mm.
_SUMMER_AGES = (
    (203, 0.0, 0.992579, 0.007421, 85),
    (146, 0.0, 0.979798, 0.020202, 85),
    (91, 0.026316, 0.973684, 0.0, 85),
    (696, 0.0, 0.998879, 0.001121, 85),
    (418, 0.061975, 0.928571, 0.009454, 85),
    (250, 0.03255, 0.940325, 0.027125, 85),
    (355, 0.010999, 0.989001, 0.0, 85),
    (546, 0.010568, 0.974901, 0.014531, 85),
    (568, 0.112583, 0.883738, 0.003679, 85),
    (641, 0.000939, 0.992492, 0.00657, 65),
    (446, 0.041554, 0.95122, 0.007227, 85),
    (378, 0.008224, 0.981908, 0.009868, 80),
    (350, 0.294344, 0.672237, 0.033419, 85),
    (654, 0.354383, 0.632987, 0.01263, 95),
    (146, 0.305842, 0.683849, 0.010309, 85),
    (487, 0.096804, 0.869406, 0.03379, 85),
    (215, 0.004673, 0.976636, 0.018692, 85),
)
_FALL_AGES = (
    (159, 0.697222, 0.288889, 0.013889, 185),
    (460, 0.667586, 0.328966, 0.003448, 180),
    (850, 0.925097, 0.068093, 0.006809, 180),
    (1160, 0.840643, 0.152778, 0.006579, 175),
    (1490, 0.937972, 0.056764, 0.005264, 175),
    (615, 0.756361, 0.235929, 0.00771, 170),
    (1181, 0.810412, 0.17093, 0.018658, 170),
    (1632, 0.893758, 0.100447, 0.005795, 155),
    (1809, 0.920326, 0.073871, 0.005803, 175),
    (1363, 0.773925, 0.205964, 0.020111, 170),
    (1502, 0.919339, 0.077032, 0.00363, 175),
    (995, 0.904221, 0.092532, 0.003247, 155),
    (1776, 0.939926, 0.052218, 0.007856, 175),
    (1332, 0.880069, 0.112371, 0.00756, 180),
    (1196, 0.851548, 0.136005, 0.012447, 165),
    (1165, 0.917318, 0.07727, 0.005412, 170),
)

# From 1972, in millions of fish: mean, sd, and the 2.5%, 25%, 50%, 75% and 97.5% points.
_ANNUAL_BYCATCH = (
    (208.9, 273.9, 37.59, 84.14, 136.1, 235.0, 829.3),
    (23.97, 18.6, 7.453, 13.28, 18.8, 28.1, 71.8),
    (21.76, 10.19, 10.27, 15.39, 19.48, 25.26, 46.46),
    (14.43, 16.92, 3.088, 6.286, 9.852, 16.42, 54.25),
    (38.34, 9.661, 24.6, 31.64, 36.75, 43.03, 61.96),
    (19.78, 6.115, 12.19, 15.99, 18.64, 22.19, 33.61),
    (11.84, 5.527, 5.69, 8.397, 10.6, 13.83, 25.24),
    (57.17, 69.65, 7.599, 22.22, 38.74, 67.77, 221.1),
    (42.19, 18.14, 21.88, 30.65, 37.8, 48.44, 87.73),
    (99.25, 102.1, 35.3, 53.79, 71.9, 106.6, 336.5),
    (40.64, 51.38, 9.369, 17.97, 27.36, 44.58, 153.8),
    (26.71, 32.36, 4.797, 11.15, 17.98, 30.33, 102.7),
    (25.46, 33.92, 4.226, 10.3, 16.83, 28.7, 97.85),
    (24.53, 33.6, 4.507, 10.22, 16.35, 27.87, 92.62),
    (13.25, 15.85, 2.33, 5.486, 9.002, 15.19, 50.23),
    (27.54, 34.65, 4.885, 11.42, 18.76, 31.82, 102.9),
    (21.03, 26.25, 3.639, 8.691, 14.16, 24.09, 80.69),
    (27.92, 35.27, 5.139, 11.74, 18.94, 31.82, 104.7),
    (108.5, 141.2, 18.83, 44.24, 72.64, 123.7, 414.6),
    (78.16, 102.6, 13.32, 31.5, 51.84, 89.11, 297.8),
    (31.46, 7.585, 20.61, 26.32, 30.31, 35.19, 48.98),
    (31.12, 4.393, 23.94, 28.09, 30.65, 33.59, 40.95),
    (41.54, 9.096, 29.4, 35.83, 40.17, 45.56, 61.25),
    (54.3, 15.8, 32.51, 43.52, 51.5, 61.7, 92.25),
    (53.2, 53.1, 17.89, 29.22, 39.91, 58.27, 174.3),
    (31.05, 16.06, 13.59, 20.94, 27.24, 36.44, 71.27),
    (54.93, 31.82, 24.13, 36.04, 47.26, 63.8, 133.4),
    (46.91, 19.14, 25.72, 35.58, 43.06, 53.59, 90.14),
    (17.19, 6.602, 11.3, 13.86, 15.8, 18.57, 31.8),
    (27.38, 9.755, 17.52, 21.92, 25.32, 30.04, 49.61),
    (22.52, 3.109, 17.5, 20.32, 22.15, 24.29, 29.7),
    (10.58, 3.781, 6.285, 8.152, 9.698, 11.94, 20.36),
)


def seamap_surveys() -> pd.DataFrame:
    """Give the published SEAMAP summer and fall trawl surveys of red snapper, 1972-2003.

    They are from Turner et al., Table 3, and Nichols, Pellegrin and Ingram, Appendix 1. The papers print no CVs.

    Returns:
        A table of year, season, median index, number measured, age fractions and the boundary of age 0.

    Examples:
        >>> from cpue import datasets
        >>> datasets.seamap_surveys().loc[0, ["year", "season"]].astype(str).tolist()
        ['1972', 'fall']
    """
    seasons = []
    for season, first, index, ages in (
        ("summer", 1981, _SUMMER_INDEX, _SUMMER_AGES),
        ("fall", 1972, _FALL_INDEX, _FALL_AGES),
    ):
        aged = pd.DataFrame(ages, range(1987, 1987 + len(ages)), ["measured", "age0", "age1", "age2", "boundary"])
        years = range(first, first + len(index))
        seasons.append(pd.DataFrame({"year": years, "season": season, "index": index}).join(aged, on="year"))
    return pd.concat(seasons).sort_values("year", kind="stable", ignore_index=True)


def annual_shrimp_bycatch() -> pd.DataFrame:
    """Give the published bycatch of red snapper in the Gulf of Mexico shrimp fleet, 1972-2003 (Nichols, Appendix 1).

    Returns:
        A table by year of the mean, sd and quantiles, in millions of fish.

    Examples:
        >>> from cpue import datasets
        >>> datasets.annual_shrimp_bycatch().loc[0, ["lcl", "median", "ucl"]].tolist()
        [37.59, 136.1, 829.3]
    """
    table = pd.DataFrame(_ANNUAL_BYCATCH, columns=["mean", "sd", "lcl", "q25", "median", "q75", "ucl"])
    table.insert(0, "year", 1972 + table.index)
    return table


def pooled_bycatch_ages() -> pd.DataFrame:
    """Give the published age fractions of that bycatch, with all years and places together (Nichols, Table 2).

    Returns:
        A table of trimester, number measured, age0, age1 and age2.

    Examples:
        >>> from cpue import datasets
        >>> datasets.pooled_bycatch_ages()["measured"].tolist()
        [6965, 44494, 85186]
    """
    rows = [
        (1, 6965, 0.0, 0.9975605665, 0.0024394335),
        (2, 44494, 0.368650179, 0.6266714703, 0.0046783507),
        (3, 85186, 0.8672137733, 0.1298364314, 0.0029497953),
    ]
    return pd.DataFrame(rows, columns=["trimester", "measured", "age0", "age1", "age2"])

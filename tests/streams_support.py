"""A small dataset with every awkward feature, and a way to compare datasets exactly."""

import numpy as np

from revmap_cli.dataset import Dataset, Source

IDS = ["007", "587730845812064296", '=a/b "c", $d', "[bold]é\nx", "object_id", "-5"]


def sample(ids=IDS):
    sources = []
    for i, name in enumerate(ids):
        source = Source({"object_id": name, "redshift": 0.1 * (i + 1), "plate": f"{i:04d}"})
        if i != 2:
            source.tables["photometry"] = {
                "band": np.array(["g", "g", "narrow 656"]),
                "mjd": np.array([50000.1, 50010.2, 50030.3]) + i,
                "flux": np.array([1 / 3, -2.5, 1e-300]) * (i + 1),
                "flux_err": np.array([0.1, np.nan, 0.3]),
            }
        if i % 2:
            source.tables["lags"] = {
                "line": np.array(["Hbeta", "MgII"]),
                "lag": np.array([10.0 * i, -1.0]),
                "verdict": np.array(["detected" if i == 1 else "suspect", ""]),
            }
            source.tables["profiles"] = {"ln_like": np.array([-0.1, -np.inf], np.float32)}
            source.meta["lag"] = 10.0 * i
        if i == 2:
            source.fail("no_epochs", "it has none, sadly")
        sources.append(source)
    return Dataset.from_sources(sources)


def contents(dataset):
    """Plain values by object, in which NaN and "" are both missing, and so is an absent column."""

    def plain(value):
        return None if value != value or value == "" else value

    return [
        (
            {name: value for name, value in source.meta.items() if plain(value) is not None},
            {
                f"{table}.{name}": values
                for table, columns in source.tables.items()
                for name, column in columns.items()
                if set(values := [plain(value) for value in column.tolist()]) != {None}
            },
        )
        for source in dataset
    ]

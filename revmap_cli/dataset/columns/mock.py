"""Columns of rm-mock."""

from revmap_cli.dataset.columns.entry import Column, Tables

TABLES: Tables = {}
SHOWN: Tables = {}

COLUMNS: dict[str, Column] = {
    "true_lag": Column("d", "simulated lag, observed frame"),
    "true_scale": Column("", "simulated scale"),
    "true_line_fraction": Column("", "simulated line fraction"),
    "true_amplitude": Column("mag", "simulated sf_amplitude"),
    "true_log_l5100": Column("dex(erg/s)", "simulated log_l5100, before an error was added"),
    "true_disc_size": Column("d", "simulated disc_size, for the bluest band as the reference"),
    "true_gamma": Column("", "simulated sf_gamma"),
    "true_tau": Column("d", "simulated sf_tau"),
}
for _line in ("Lyalpha", "CIV", "CIII", "MgII", "Hbeta", "Halpha"):
    COLUMNS[f"true_scale_{_line.lower()}"] = Column("", f"simulated scale of {_line}")

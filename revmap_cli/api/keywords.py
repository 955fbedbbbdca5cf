"""Each function's keywords, for editors and mypy. `make man` generates this from settings/."""

from collections.abc import Iterable, Mapping
from typing import Any, TypedDict

from revmap_cli.api.values import Data, Number, Path


class _Every(TypedDict, total=False):
    format: str | None
    id: str | int | Iterable[Any] | None
    ids: Data | None
    shard: str | tuple[float, float] | None
    strict: bool | None
    quiet: bool | None


class _Shared(_Every, total=False):
    output: Path | None
    table: str | None
    jobs: int | None
    scheduler: str | None
    seed: int | None
    preset: str | None


class Clean(_Shared, total=False):
    band: Mapping[str, Any] | Iterable[Any] | Number | None
    name: str | None
    column: Mapping[str, Any] | Iterable[Any] | Number | None
    unit: Mapping[str, Any] | Iterable[Any] | Number | None
    survey: str | None
    flux_kind: str | None
    mjd_range: Iterable[Number] | None
    max_mag_error: Number | None
    outlier_sigma: Number | None
    keep_outliers: bool | None
    keep_flagged: bool | None
    bin_nightly: bool | None
    min_epochs: int | None
    rejects: Path | None
    group_radius: Number | None
    prefix_bands: bool | None
    delimiter: str | None
    decimal: str | None
    date_order: str | None
    encoding: str | None
    explain: bool | None


class Intercal(_Every, total=False):
    reference: str | None
    merge: Mapping[str, Any] | Iterable[Any] | Number | None
    split: Mapping[str, Any] | Iterable[Any] | Number | None
    only: str | None
    bridge: Number | None
    drop_untied: bool | None
    tie_all: bool | None
    output: Path | None
    table: str | None
    jobs: int | None
    scheduler: str | None
    preset: str | None


class Spectra(_Shared, total=False):
    name: str | None
    redshift: Number | None
    line: str | int | Iterable[Any] | None
    velocity_bins: int | None
    window: Mapping[str, Any] | Iterable[Any] | Number | None
    resolution: Number | None
    no_scale: bool | None


class Crossmatch(_Shared, total=False):
    catalogue: Data | None
    radius: Number | None
    by: str | None
    column: Mapping[str, Any] | Iterable[Any] | Number | None
    keep: str | int | Iterable[Any] | None
    redshift: Number | None
    spectra: Data | None
    spectra_only: bool | None
    filters: str | None
    filter: Mapping[str, Any] | Iterable[Any] | Number | None
    decimal: str | None
    encoding: str | None


class Select(_Shared, total=False):
    line: str | None
    line_band: str | None
    continuum: str | None
    line_fraction: Number | None
    null_pair: bool | None
    redshift_range: Iterable[Number] | None
    relation: str | tuple[float, float] | None
    filters: str | None
    filter: Mapping[str, Any] | Iterable[Any] | Number | None
    min_epochs: int | None
    sampling_cut: bool | None
    min_pairs: int | None
    min_snr: Number | None
    rank: bool | None
    top: int | None
    keep_all: bool | None
    explain: bool | None


class Sffit(_Every, total=False):
    model: str | None
    band: str | None
    max_gamma: Number | None
    extra_noise: bool | None
    bin_nightly: bool | None
    output: Path | None
    table: str | None
    jobs: int | None
    scheduler: str | None
    preset: str | None


class Lagfit(_Shared, total=False):
    continuum: str | None
    line_band: str | int | Iterable[Any] | None
    pure_line: bool | None
    lag_range: Iterable[Number] | None
    lag_expected: Number | None
    line_fraction: Number | None
    redshift: Number | None
    stack: Data | None
    filters: str | None
    filter: Mapping[str, Any] | Iterable[Any] | Number | None
    fwhm: Mapping[str, Any] | Iterable[Any] | Number | None
    sigma_line: Mapping[str, Any] | Iterable[Any] | Number | None
    virial_factor: str | Number | None
    width_line: str | None
    method: str | None
    model: str | None
    max_gamma: Number | None
    transfer: str | None
    width: str | Number | None
    detrend: int | None
    detrend_seasons: bool | None
    extra_noise: bool | None
    response_scatter: Number | None
    sf_uncertainty: bool | None
    bin_nightly: bool | None
    by_season: bool | None
    samples: int | None
    walkers: int | None
    burn: int | None
    steps: int | None
    keep_chains: bool | None
    trials: int | None


class Ensemble(_Every, total=False):
    relation: str | tuple[float, float] | None
    method: str | None
    bin_by: str | None
    edges: Iterable[Number] | None
    line: str | None
    fit_slope: bool | None
    output: Path | None
    table: str | None
    jobs: int | None
    preset: str | None


class Echo(_Every, total=False):
    filters: str | None
    filter: Mapping[str, Any] | Iterable[Any] | Number | None
    band: str | int | Iterable[Any] | None
    output: Path | None
    table: str | None
    jobs: int | None
    scheduler: str | None
    preset: str | None


class Stack(_Every, total=False):
    relation: str | tuple[float, float] | None
    pivot: Number | None
    fit_slope: bool | None
    bin_by: str | None
    edges: Iterable[Number] | None
    add_line: Mapping[str, Any] | Iterable[Any] | Number | None
    controls: bool | None
    campaign_length: Number | None
    luminosity_error: Number | None
    output: Path | None
    table: str | None
    seed: int | None
    preset: str | None


class Mass(_Every, total=False):
    stack: Data | None
    line: str | int | Iterable[Any] | None
    scatter: Number | None
    virial_factor: str | Number | None
    include_unconstrained: bool | None
    output: Path | None
    table: str | None
    preset: str | None


class Bandfit(_Shared, total=False):
    reference: str | None
    band: str | int | Iterable[Any] | None
    wavelength: Mapping[str, Any] | Iterable[Any] | Number | None
    filters: str | None
    filter: Mapping[str, Any] | Iterable[Any] | Number | None
    detrend: int | None
    detrend_seasons: bool | None
    max_lag: Number | None
    redshift: Number | None
    line: str | int | Iterable[Any] | None
    no_lines: bool | None
    line_curve: Mapping[str, Any] | Iterable[Any] | Number | None
    stack: Data | None
    lag_range: Iterable[Number] | None
    fwhm: Mapping[str, Any] | Iterable[Any] | Number | None
    sigma_line: Mapping[str, Any] | Iterable[Any] | Number | None
    virial_factor: str | Number | None
    width_line: str | None
    log_mbh: Number | None
    log_lbol: Number | None
    by_season: bool | None
    segment: Number | None
    in_disc: str | int | Iterable[Any] | None
    not_in_law: str | int | Iterable[Any] | None
    ebv: Number | None
    quick: bool | None
    samples: int | None


class Plot(_Every, total=False):
    kind: str | None
    pages: bool | None
    band: str | None
    line: str | None
    filter: Mapping[str, Any] | Iterable[Any] | Number | None
    include_unconstrained: bool | None
    paper: bool | None
    xlim: Iterable[Number] | None
    ylim: Iterable[Number] | None
    mjd_range: Iterable[Number] | None
    ebv: Number | None
    dpi: int | None
    output: str | None
    seed: int | None
    preset: str | None


class Mock(_Shared, total=False):
    count: int | None
    catalogue: Path | None
    all_bands: bool | None
    realistic: bool | None
    scale: Number | None
    scatter: Number | None
    transfer: str | None
    width: Number | None
    cadence: str | None
    model: str | None
    amplitude: Number | None
    gamma: Number | None
    tau: Number | None
    log_normal: bool | None
    colour: Number | None
    colour_tau: Number | None
    extra_noise: Number | None
    outliers: Number | None
    error: Number | None
    inject: bool | None
    continuum: str | None
    line_band: str | int | Iterable[Any] | None
    pure_line: bool | None
    line_fraction: Number | None
    claimed_fraction: Number | None
    lag: Number | None
    spectra: str | None
    lags_from_prior: bool | None
    line_scale: Mapping[str, Any] | Iterable[Any] | Number | None
    line_tail: Mapping[str, Any] | Iterable[Any] | Number | None
    slope: Number | None
    response: Number | None
    response_slope: Number | None
    known_ew: bool | None
    disc: Number | None
    diffuse: Number | None
    diffuse_scale: Number | None
    iron: Number | None
    host: Number | None
    separate_nights: bool | None
    telescopes: int | None
    luminosity_error: Number | None
    wavelength: Number | None
    ew: Number | None


class Forecast(_Shared, total=False):
    lags: Iterable[Number] | None
    mocks: int | None
    tolerance: str | Number | None
    continuum: str | None
    line_band: str | int | Iterable[Any] | None
    pure_line: bool | None
    line_fraction: Number | None
    lag_range: Iterable[Number] | None
    method: str | None
    transfer: str | None
    bin_nightly: bool | None


class Table(_Every, total=False):
    output: str | None
    table: str | None
    relation: str | tuple[float, float] | None
    include_unconstrained: bool | None


class Cat(_Every, total=False):
    unique: bool | None
    where: str | int | Iterable[Any] | None
    set: Mapping[str, Any] | Iterable[Any] | Number | None
    reverse_time: bool | None
    sort: str | None
    descending: bool | None
    head: int | None
    columns: str | int | Iterable[Any] | None
    drop: str | int | Iterable[Any] | None
    layout: str | None
    list: bool | None
    list_ids: bool | None
    history: bool | None
    output: Path | None
    table: str | None
    jobs: int | None
    seed: int | None
    preset: str | None

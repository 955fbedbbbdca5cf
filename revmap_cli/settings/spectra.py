"""The options of rm-spectra."""

from dataclasses import dataclass

from revmap_cli.astro.line_windows import CAMPAIGN_LINES, campaign_line, given_windows
from revmap_cli.errors import UsageError, flag
from revmap_cli.settings import shared
from revmap_cli.settings.options import Settings, option, switch


@dataclass(frozen=True)
class SpectraSettings(Settings):
    """Turn a campaign's spectra into light curves, mean and rms spectra, and line widths.

    Each spectrum is put on one scale by a narrow line, usually [O III] 5007, as far as that line's
    precision allows. Each broad line is then integrated above its continuum, night by
    night, and its widths are measured in the mean and rms spectra. The output is ready for
    rm-lagfit --pure-line, which takes the rms spectrum's dispersion for the mass.

    Dates come from headers, columns or file names, or from a list of the files among the inputs.
    A dataset among the inputs adds its light curves to the object of the same name, so that
    photometry can be the continuum. The table `exposures` says what was done to each spectrum, and
    why any was set aside.
    """

    TOOL = "spectra"
    SIGNATURE = "exposures.scale"
    INPUTS = (
        "Spectra as FITS or text, one or many in a file; folders of them; lists of their dates; "
        "and datasets of photometry. With none, or with -, stdin is read."
    )

    name: str = option(
        "",
        "ID",
        "All the spectra are of this one object.",
        otherwise="objects are told apart by their positions, headers, file names and folders",
    )
    redshift: float | None = option(
        None,
        "Z",
        "The object's redshift.",
        otherwise="that of a dataset, a list or the spectra's files",
        check=shared.check_redshift,
    )
    line: tuple[str, ...] = option(
        (),
        "LINE",
        f"A line to measure: {', '.join(CAMPAIGN_LINES)}.",
        otherwise="all that the spectra show, in that order",
        check=campaign_line,
    )
    velocity_bins: int = option(
        0,
        "N",
        "Also cut each line named, or else the first, into N bins of equal rms flux.",
        otherwise="none",
        least=0,
        limit=shared.MOST_LINES - len(CAMPAIGN_LINES),
    )
    window: tuple[str, ...] = option(
        (),
        "NAME=LOW-HIGH",
        "A window in rest-frame Angstrom. NAME is a line, continuum, or narrow for the line that "
        "sets the scale. A line may have three, as in Hbeta=4750-4785,4790-4940,5080-5130, with "
        "its continuum on each side.",
    )
    resolution: float | None = option(
        None,
        "KM/S",
        "The instrument's FWHM, which is taken out of the widths.",
        otherwise="known for SDSS, else not taken out",
        least=0,
        most=5000,
    )
    no_scale: bool = switch("The spectra are calibrated already; leave them as they are.")
    seed: int = 0

    def check(self) -> None:
        given_windows(self.window)
        if (count := len(set(self.line)) * (self.velocity_bins + 1)) > shared.MOST_LINES:
            raise UsageError(
                f"{flag('velocity_bins')}: that makes {count} light curves of lines, over the "
                f"limit of {shared.MOST_LINES}"
            )

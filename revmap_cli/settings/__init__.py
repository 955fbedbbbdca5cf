"""Each tool's options, stated once. Nothing here loads numpy on import, so that --help is fast."""

TOOLS = {
    "clean": "survey files in, clean light curves in linear flux out",
    "intercal": "put several telescopes' light curves on one scale",
    "spectra": "turn a campaign's spectra into light curves, mean and rms spectra, and widths",
    "crossmatch": "attach catalogue properties and spectra, by position or id",
    "select": "choose line and bands, predict the lag, keep the objects worth fitting",
    "sffit": "fit the continuum's structure function",
    "lagfit": "fit the lag; derive BLR size and black-hole mass",
    "ensemble": "combine objects into the scale of an R-L or M-L relation",
    "echo": "reduce all bands of each object to echo scores",
    "stack": "combine the scores into an echo spectrum, and a size for each line",
    "mass": "give each object a mass from the relation that rm-stack fitted",
    "bandfit": "fit all bands of one object: each band's lag, the disc, and its lines",
    "plot": "draw what any stage wrote",
    "mock": "simulate light curves, with the truth recorded",
    "forecast": "find which lags each object's epochs and errors can measure",
    "table": "write the table of results for a paper",
    "cat": "merge, filter, convert and view datasets",
}

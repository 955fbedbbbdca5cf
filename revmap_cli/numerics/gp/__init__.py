"""The Gaussian-process core that every model shares.

A model gives its parameters, its priors and its map to `modes.Modes`. The rest is here:

    modes.py        a covariance across bands, as a sum of exponentials in time
    likelihood.py   ln L with linear terms marginalised, P y and diag P, over any solver
    celerite.py     the usual solver, and all use of celerite2
    blocks.py       the solver for errors that the points of one visit share
    bands.py        the likelihood of several bands under Modes, with its gradient and information
    optimize.py     the search for a posterior's peak
    outliers.py     the outlier rule, and the loop around it
    screen.py       gross outliers, found without a fit of the model
"""

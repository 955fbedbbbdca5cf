"""Lags: responses, priors and posteriors, cross-correlation, and verdicts."""

"""Many objects' lags, combined into the scale of a relation (rm-ensemble)."""

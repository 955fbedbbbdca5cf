"""Light curves made in the time domain, with none of the fits' formulas."""

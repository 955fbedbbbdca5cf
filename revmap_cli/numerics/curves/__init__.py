"""Light curves before any model: their visits, seasons, nightly means and levels."""

"""Light curves as surveys export them and as people keep them, gathered into objects."""

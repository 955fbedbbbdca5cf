"""The paper's model: a continuum band, and a band that adds a line's echo."""

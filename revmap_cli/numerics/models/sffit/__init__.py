"""One band's variability."""

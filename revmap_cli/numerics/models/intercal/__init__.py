"""Several telescopes' light curves of one source, put on one scale."""

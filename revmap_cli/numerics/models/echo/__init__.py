"""All bands of one object, reduced to echo scores (rm-echo)."""

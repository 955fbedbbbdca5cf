"""What each tool does: dataset in, dataset out, callable from Python."""

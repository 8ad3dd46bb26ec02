"""Fix-and-propagate: building a sample a variable at a time, after a guide."""

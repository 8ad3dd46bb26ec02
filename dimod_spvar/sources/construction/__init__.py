"""Building a sample a variable at a time: by fixing and propagating, with a guide."""

"""A problem as arrays: encodings, penalties, fixing and decoding."""

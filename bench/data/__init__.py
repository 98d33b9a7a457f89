"""Data sets: made from packages or read from the user's files, with brute-force truth."""

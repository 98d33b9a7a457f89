"""Asking queries, and turning the answers and their times into curves of speed against recall."""

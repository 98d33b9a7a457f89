"""The throwaway server, and the tables, indexes and queries in it."""

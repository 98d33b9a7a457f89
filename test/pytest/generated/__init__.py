"""Queries made from a seed, and judged against the same tables with no absgraph index.

schema       the tables, with the index and without
expressions  the ways to write a value, a filter, a threshold and a score
query        a SELECT under construction, and what it may be held to
nesting      what all productions share
layers       productions that drop or extend rows
guards       those that hide rows, and look whether they stay hidden
joins        those that join
sources      those that give rows with vectors
limits       those that sort and limit
summaries    those that compute from several rows
groups       those that pick the best rows of each group
grammar      whole queries
case         a seed's settings and statements
judge        the checks on an answer
files        the check on temporary files
plans        the checks on what EXPLAIN shows
runner       runs cases, through errors and crashes
buffers      compares the buffers that a case touches
"""

"""The experiments of the paper on adaptive beam search, repeated through SQL."""

"""Saved results, and the Markdown and plots that are made from them."""

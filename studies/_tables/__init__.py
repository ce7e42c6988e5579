"""Reshape summaries, and export them to LaTeX, pgfplots and MATLAB."""

"""The readers of text: `delimited` (using lines → cells → table → labels) and `octave`."""

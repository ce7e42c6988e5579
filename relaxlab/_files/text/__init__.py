"""The readers of text: a delimited table (lines → cells → table → labels), and Octave's format."""

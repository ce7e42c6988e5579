"""The readers of binary formats. Each lists a file's variables from their headers."""

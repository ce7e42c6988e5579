"""One reader for each binary format. Each lists a file's variables from their headers."""

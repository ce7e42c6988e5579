"""What is measured on a transmitted signal: the receivers, error rates, soft bits and spectra."""

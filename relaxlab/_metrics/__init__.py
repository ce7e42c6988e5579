"""What is measured on a transmitted signal: the receivers, error rates and spectra."""

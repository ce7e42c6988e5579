"""The model: problems, and the answers to them."""

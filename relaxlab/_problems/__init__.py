"""The problem model: an operator, a DAC alphabet and a criterion.

Read `base.py` first. `flat.py`, `block.py` and `ofdm.py` are its three constructors, and
`operator.py`, `alphabets.py` and `criteria.py` its three parts. `solution.py` has the answers.
"""

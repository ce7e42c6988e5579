"""A user's own functions: their solvers, channel models, measures and studies.

imports.py      runs the files that `--import` names
references.py   finds the code and the values that a function refers to
syntax.py       describes a function by its source, alike on every version of Python
fingerprint.py  digests all that, so that a stored run notices an edit
"""

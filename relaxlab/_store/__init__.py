"""Where the rows of a run are kept, in memory or in a folder, and how they are read back.

docs/runs.md describes the folder. This package knows nothing of solvers or studies. Read it in
this order:

    manifest.py   run.json, which says what a folder holds
    stores.py     `MemoryStore` and `FolderStore`, which take tables of rows and give them back
    reader.py     `StoredRun`, which reads the stores in order, a chunk of trials at a time
    writer.py     the files of a finished run: trials.parquet, the summary and the figure

These support them:

    columns.py    the columns that every run has, grouping by columns, and duplicate rows
    ranges.py     sets of trial numbers
    files.py      atomic writes
    locks.py      the lock that keeps a second run out of a folder
    capacity.py   checks that a run's rows will fit in memory and on disk
"""

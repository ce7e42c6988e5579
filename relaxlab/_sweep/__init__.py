"""The one place that runs trials. `studies.sweep`, in studies/_api/sweep.py, is its entry point.

Five words recur. A *point* is one combination of the settings, such as 16 × 4, QPSK and 10 dB.
A *case* is a point with a solver. A *trial* is a number that, with the seed, fixes the random
draws. An *instance* is the problem that a trial gives at a point. Each trial gives a *row* for
each case.

Read the files in the order in which a sweep passes through them:

    settings.py         the declaration of every setting, such as `snr_db` or `phase_bits`
    options.py          the keywords that say where and how a sweep runs, such as `jobs` or `out`
    study.py            `Study`: what is measured, and how it is summarised and drawn
    cases.py            from the settings that were given to the list of cases
    plan.py             `Plan`: the cases, with all else that decides their rows
    runner.py           runs a plan: finds the missing rows, has them solved and returns the rows
    scheduler.py        cuts the missing rows into tasks of about half a second
    workers.py          runs tasks here, in local processes or on a Dask cluster
    task.py             `Task`: draws instances, solves them and measures the answers
    instances.py        `Instances`: the drawn problems, as a study's hooks see them
    rows.py             from a task's results to a table, which goes to `relaxlab._store`

A sweep with a results folder also uses these:

    manifests.py        what run.json says of a plan, and how two manifests differ
    resume.py           resumes or extends a stored run, and redoes a solver
    new_settings.py     lets a stored run gain a setting
    code_changes.py     finds the stored rows that an edit or an upgrade has outdated
    errata.py           warns of wrong numbers that an earlier release stored

The rest each have a job of their own:

    draws.py            the random streams
    channel_sources.py  channel models and channel files
    criteria.py         the criteria by label
    constellations.py   the record of a user's constellation
    problems.py         makes problems from the drawn channels and symbols
    bounds.py           the slower lower bounds, which an instance's solvers share
    vary.py             who receives a study's `vary` and `constants`
    timing.py           solves and times each instance alone, if that is asked for
    diagnostics.py      warnings about a run's channels and rows
    progress.py         notes and the progress bar
    user_code/          importing and fingerprinting a user's functions
"""

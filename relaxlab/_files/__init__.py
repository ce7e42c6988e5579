"""Read channel files into arrays of realizations × users × antennas.

Read the modules in this order:

1. `channels` is the entry point: `load_channels` and `read_channels` run the steps below.
2. `formats` picks a reader from `binary` or `text`, which lists the file's arrays as `Variable`
   objects (`variable`). `containers` unpacks structs and cell arrays.
3. `selection` picks the channel, and `parts` joins one that is stored as two real arrays.
4. `readings` decides which axis is which, from the user's `axes` or the `presets` of simulators.
5. `axes` reshapes the array. `wideband` keeps subcarriers or taps, and `paths` converts paths.
6. `sampling` draws users and normalises.

`inspection` is the `relaxlab inspect` report; `limits` and `wording` serve all the others.

Throughout, a *note* is an assumption that is recorded in the channel's description, and a *doubt*
is an assumption that may well be wrong, so the user is also warned of it.
"""

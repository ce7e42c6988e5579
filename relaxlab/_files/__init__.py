"""Read channel files into arrays of realizations × users × antennas.

Read the modules in this order:

1. `channels` is the entry point: `load_channels` and `read_channels` run the steps below.
2. `formats` picks a reader from `binary` or `text`, which lists the file's arrays as `Variable`
   objects (`variable`). `containers` unpacks structs and cell arrays.
3. `variable_selection` picks the channel, and `complex_parts` joins one stored as two real arrays.
4. `axis_inference` decides which axis is which, from the `axes` option or simulators' `presets`.
5. `axes` reshapes the array. `wideband` keeps subcarriers or taps, and `multipath` converts paths.
6. `sampling` draws users and normalises.

`inspection` is the `relaxlab inspect` report. `limits` and `messages` serve all the others.

Throughout, a *note* is an assumption that is recorded in the channel's description, and a *doubt*
is an assumption that may well be wrong, so the user is also warned of it.
"""

"""The report that `relaxlab inspect FILE` prints."""

from collections.abc import Sequence

import numpy as np

from relaxlab._base.errors import InputError
from relaxlab._files.axes import Axes, sizes_text
from relaxlab._files.axis_inference import parse_axes
from relaxlab._files.channels import WidebandOptions, channels_from_variables
from relaxlab._files.containers import unpack_cells
from relaxlab._files.formats import PathLike, as_path, list_variables
from relaxlab._files.messages import count_text, option_text, shape_text
from relaxlab._files.sampling import rms_entry, user_powers_db
from relaxlab._files.variable import Variable
from relaxlab._files.wideband import ROW_NOTES, live_bins_advice

_MOST_LISTED = 50
# Conditioning is computed on a sample, so that the report stays quick on any file.
_MOST_REALIZATIONS = 200
_MOST_OPERATIONS = 2 * 10**9


def inspect_channels(
    path: PathLike, axes: Axes = None, variable: str | None = None, delays: str | None = None
) -> str:
    """Describe a file's variables and, if the file is unambiguous, its channels.

    A file that cannot be opened at all raises InputError. Once the variables are listed, any
    error is reported below them instead.
    """
    file = as_path(path)
    parse_axes(axes)  # a misspelt option is an error, not a finding about the file
    variables = list_variables(file)
    try:
        shown = unpack_cells(variables, file.name)
    except InputError:
        shown = variables  # reported below, if the channel is in the cell that failed
    lines = [f"{file.name}: {count_text(len(shown), 'variable')}", *_variable_table(shown), ""]
    try:
        channels = channels_from_variables(variables, file.name, axes, variable)
    except InputError as error:
        return "\n".join([*lines, f"Not read as a channel. {error}"])
    powers_db = user_powers_db(channels.H)
    lines += [
        channels.description,
        "",
        f"Scale:        {_describe_scale(powers_db)}",
        f"User powers:  {_describe_user_powers(powers_db)}",
        f"Conditioning: {_describe_conditioning(channels.H)}",
    ]
    if not ROW_NOTES.keys().isdisjoint(channels.axes):
        del channels  # it may fill most of the memory
        lines.append(
            f"Wideband:     {_describe_wideband(variables, file.name, axes, variable, delays)}"
        )
    elif delays is not None:
        lines.append("Delays:       not used, since no axis is called path")
    return "\n".join(lines)


def _describe_wideband(
    variables: Sequence[Variable], name: str, axes: Axes, variable: str | None, delays: str | None
) -> str:
    try:
        wide = channels_from_variables(
            variables, name, axes, variable, WidebandOptions(delays=delays)
        )
    except InputError as error:
        return f"not as it stands. {error}"
    sizes = sizes_text(wide.H.shape, wide.kind.removesuffix("s"))
    report = f"{sizes}, for OFDM: pass wideband=True to load_channels"
    if wide.kind == "subcarriers" and not wide.live_rows.all():
        report += f", or {live_bins_advice(wide.live_rows)}"
    return report


def _variable_table(variables: Sequence[Variable]) -> list[str]:
    shown = variables[:_MOST_LISTED]
    rows = [(v.name, shape_text(v.shape) if v.shape or v.read else "", v.type_name) for v in shown]
    widths = [max((len(row[column]) for row in rows), default=0) for column in (0, 1)]
    lines = [f"  {name:{widths[0]}}  {shape:{widths[1]}}  {kind}" for name, shape, kind in rows]
    if len(variables) > len(shown):
        lines.append(f"  and {len(variables) - len(shown)} more")
    return lines


def _describe_scale(powers_db: np.ndarray) -> str:
    rms = rms_entry(powers_db)
    return f"rms entry {rms:.3g} (mean |H|² is {20 * np.log10(rms):.1f} dB)"


def _describe_user_powers(powers_db: np.ndarray) -> str:
    live = np.isfinite(powers_db)
    strongest = powers_db.max(axis=1)[live.any(axis=1)]
    weakest = np.where(live, powers_db, np.inf).min(axis=1)[live.any(axis=1)]
    text = (
        f"{weakest.min():.1f} to {strongest.max():.1f} dB, "
        f"a spread of {strongest.max() - weakest.min():.1f} dB"
    )
    if len(powers_db) > 1:
        within = strongest - weakest
        text += f"; within a realization, median {np.median(within):.1f} dB"
        text += f" and at most {within.max():.1f} dB"
    if not live.all():
        text += f"; {live.size - live.sum()} all-zero user rows left out"
    return text


def _describe_conditioning(H: np.ndarray) -> str:
    count, users, antennas = H.shape
    affordable = _MOST_OPERATIONS // (users * antennas * min(users, antennas))
    pool = ""
    if users > antennas:
        example = option_text("users", max(1, antennas // 4))
        pool = f"; there are more users than antennas, so draw a few, as with {example}"
    if not affordable:
        return f"not computed for a matrix this large{pool}"
    sample = np.linspace(0, count - 1, min(count, _MOST_REALIZATIONS, affordable)).astype(int)
    numbers = np.sort([_condition_number(H[index]) for index in sample if H[index].any()])
    if not len(numbers):
        return f"not computed, as the realizations sampled are all zero{pool}"
    if count == 1:
        return f"condition number {numbers[0]:.3g}{pool}"
    return (
        f"condition number, median {numbers[len(numbers) // 2]:.3g} and worst {numbers[-1]:.3g} "
        f"over {len(numbers)} of {count} realizations{pool}"
    )


def _condition_number(H_one: np.ndarray) -> float:
    parts = H_one[H_one.any(axis=1)].view(np.float64)
    return float(np.linalg.cond((parts / np.abs(parts).max()).view(np.complex128)))

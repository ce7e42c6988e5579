"""The settings of a sweep, each declared once in the table `SETTINGS`.

To add a setting, add its `Setting` to the table and write the code that uses it. The declaration
makes it a keyword of `sweep` and of every study's `run`, a flag, a column, an axis and a part of
an instance's identity, and lets a stored run gain it. The code finds its value in one of these:

- `settings[name]` in `drawn`, in instances.py, to change what is drawn.
- `ProblemSpec`, in _problems/spec.py, if you give that a field of the same name. It reaches the
  problems' constructors if `Link`, in _problems/inputs.py, has the field too, as it has `power`.
- `instances.settings[name]` in a study's hooks or a batched measure.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from .._base.checks import count, non_negative, number, one_of, positive
from .._base.errors import InputError
from .._link.dac import BITS, check_phase_bits
from .._link.modulation import modulation_name
from .._problems.inputs import check_one_snr

Counts = int | Sequence[int] | None
Numbers = float | Sequence[float]
Words = str | Sequence[str]
Check = Callable[[str, Any], Any]

# A value for each of a sweep's settings, and the solver's label as "solver". Each becomes a column.
Case = Mapping[str, Any]


@dataclass(frozen=True)
class Implied:
    """The value at which rows were in effect run, if they were run without a setting.

    It holds for the rows whose other settings match `where`. To the rest, it does not apply.
    """

    value: Any
    where: Mapping[str, Any] = field(default_factory=dict)

    def for_case(self, case: Case) -> Any:
        applies = all(case[name] == value for name, value in self.where.items())
        return self.value if applies else None


@dataclass(frozen=True, kw_only=True)
class Setting:
    """The declaration of one setting. A sweep takes one value of it, or a list.

    Attributes
    ----------
    name : str
        Its keyword and its column. Its flag is the same with hyphens.
    help : str
        What `--help` and ``help(sweep)`` say of it.
    label : str
        Its name on an axis, with its unit.
    phrase : str, optional
        How a title or a legend states a value, such as "{} dB". The default is "name = value".
    check : callable
        ``check(name, value)`` returns one value in the type of the column, or raises.
    flag_type : type
        How its flag is read: ``list[float]``, ``list[int]``, ``float``, ``int`` or ``str``.
    default : optional
        Its value when it is not given. This must leave every result as it was before the setting
        existed, since it is also the value of the stored rows that lack the column.
    implied : Implied, optional
        For a setting without a default, the value of the stored rows that lack the column.
        With neither, a stored run cannot gain the setting.
    column : {"when given", "always", "never"}
        When the rows have a column for it. A new setting must be "when given", as a column in
        every run would change the folder that `{id}` names.
    kind : {"block", "ofdm"}, optional
        It is only for this kind of problem, and giving it makes the problems of this kind.
    changes_instance : bool
        False if only measures read it. Rows that differ in nothing else are then of one
        instance, and share one solve.
    reserved : bool
        False if a user's own column, constant or varied setting may still have its name, in a
        run that is not given it.
    """

    name: str
    help: str
    label: str
    phrase: str | None = None
    check: Check = number
    flag_type: Any = list[float]
    default: Any = None
    implied: Implied | None = None
    column: Literal["when given", "always", "never"] = "when given"
    kind: Literal["block", "ofdm"] | None = None
    changes_instance: bool = True
    reserved: bool = True

    def values(self, given: Any) -> list[Any]:
        """The checked values that a sweep was given, or the default if it was given None."""
        return listed(self.name, self.default if given is None else given, self.check)

    @property
    def when_absent(self) -> Implied | None:
        """The value of the rows that have no column for it, if that is known."""
        if self.default is None:
            return self.implied
        return Implied(self.check(self.name, self.default))

    @property
    def description(self) -> str:
        """The help, with the default."""
        if self.default is None:
            return self.help
        where = {None: "", "block": " for blocks", "ofdm": " for OFDM"}[self.kind]
        return f"{self.help} (default{where}: {self.default})"


def _check_text(name: str, value: Any) -> str:
    return str(value)


def _check_modulation(name: str, value: Any) -> str:
    return modulation_name(value)


def _check_timing(name: str, value: Any) -> str:
    return str(one_of(name, value, ("batch", "own")))


def _check_bits(name: str, value: Any) -> int:
    return int(one_of("number of bits", value, BITS))


def _check_phase_bits(name: str, value: Any) -> float:
    """A float, since the column may hold infinity."""
    checked = check_phase_bits(value)
    return float(count(name, value) if checked is None else checked)


# In the order of the columns. The values of different settings combine in every way, except for
# those that cases.py pairs up or takes from the channels.
_DECLARATIONS = [
    Setting(
        name="antennas",
        help="R, the number of antennas; a list pairs with that of users",
        label="Number of antennas",
        phrase="{} antennas",
        check=count,
        flag_type=list[int],
        column="always",
    ),
    Setting(
        name="users",
        help="U, the number of users; with a channel file, how many to draw from the file's",
        label="Number of users",
        phrase="{} users",
        check=count,
        flag_type=list[int],
        column="always",
    ),
    Setting(
        name="channel_model",
        help="rayleigh, rician[k_factor=3], correlated[correlation=0.7], los, a function of your "
        "own, or several",
        label="Channel model",
        phrase="{}",
        check=_check_text,
        flag_type=str,
        column="always",
    ),
    Setting(
        name="modulation",
        help="bpsk, qpsk, 8psk, 16psk, 16qam, 32qam, 64qam, 256qam, 1024qam, a constellation that "
        "you have registered, or several",
        label="Modulation",
        check=_check_modulation,
        flag_type=str,
        column="always",
    ),
    Setting(
        name="bits",
        help="the resolution of each DAC: 1, 2 or 3",
        label="Bits of each DAC",
        phrase="{}-bit DACs",
        check=_check_bits,
        flag_type=int,
        column="always",
    ),
    Setting(
        name="snr_db",
        help="the SNR in dB",
        label="SNR (dB)",
        phrase="{} dB",
        check=check_one_snr,
        column="always",
    ),
    Setting(
        name="phase_bits",
        help="the resolution of phase DACs, in place of bits: 1, 2, 3, … or inf",
        label="Phase bits of each DAC",
        phrase="{}-bit phases",
        check=_check_phase_bits,
        implied=Implied(2.0, where={"bits": 1}),  # the 1-bit DAC has four phases
    ),
    Setting(
        name="criterion",
        help="what the objective measures: mse (the default), ber, margin, a function "
        "f(problem, z) of your own, or several",
        label="Criterion",
        phrase="criterion {}",
        check=_check_text,
        flag_type=str,
        implied=Implied("mse"),
        reserved=False,
    ),
    Setting(
        name="length",
        help="K, the symbol vectors of a block that shares one ρ",
        label="Block length (symbol vectors)",
        phrase="blocks of {}",
        check=count,
        flag_type=list[int],
        kind="block",
    ),
    Setting(
        name="dft_size",
        help="N, the samples of an OFDM symbol; a list pairs with that of subcarriers",
        label="DFT size (samples)",
        phrase="{}-point DFT",
        check=count,
        flag_type=list[int],
        default=128,
        column="always",
        kind="ofdm",
    ),
    Setting(
        name="subcarriers",
        help="K, how many bins of an OFDM symbol carry symbols",
        label="Number of occupied subcarriers",
        phrase="{} subcarriers",
        check=count,
        flag_type=list[int],
        default=72,
        column="always",
        kind="ofdm",
    ),
    Setting(
        name="bins",
        help="the occupied bins of an OFDM symbol, in place of the usual band; negative ones count "
        "from the centre",
        label="Occupied bins",
        flag_type=list[int],
        kind="ofdm",
    ),
    Setting(
        name="taps",
        help="L, the taps of a random OFDM channel; a file has its own, and so has a model whose "
        "label sets them",
        label="Number of channel taps",
        phrase="{} taps",
        check=count,
        flag_type=list[int],
        default=4,
        column="always",
        kind="ofdm",
    ),
    Setting(
        name="emission",
        help="the weight on the channels adjacent to an OFDM symbol's band",
        label="Weight on out-of-band emission",
        phrase="emission weight {}",
        check=non_negative,
        default=0,
        column="always",
        kind="ofdm",
    ),
    Setting(
        name="subcarrier_spacing",
        help="in Hz, for a channel file that holds paths and their delays",
        label="Subcarrier spacing (Hz)",
        check=positive,
        flag_type=float,
        column="never",
        kind="ofdm",
    ),
    # A run has one value of it, so `run_cases` stores it with the run's constants.
    Setting(
        name="timing",
        help="batch (the default) lets instances that are solved together share their time "
        "equally; own solves and times each alone, which is slower",
        label="timing",
        check=_check_timing,
        flag_type=str,
        column="never",
        reserved=False,
    ),
]
SETTINGS = {setting.name: setting for setting in _DECLARATIONS}


def setting_columns() -> list[str]:
    """The settings that can be columns, in their order."""
    return [name for name, setting in SETTINGS.items() if setting.column != "never"]


def reserved_columns() -> list[str]:
    """Those of them whose names a user's own columns cannot have."""
    return [name for name in setting_columns() if SETTINGS[name].reserved]


def instance_settings() -> list[str]:
    """The columns that, with the seed and the trial, fix an instance."""
    return [name for name in setting_columns() if SETTINGS[name].changes_instance]


def defaults_for(columns: Iterable[str]) -> dict[str, Any]:
    """The value of each setting that is not among these columns because it was not given."""
    given = set(columns)
    return {
        name: setting.check(name, setting.default)
        for name, setting in SETTINGS.items()
        if name not in given and setting.column == "when given" and setting.default is not None
    }


def listed(name: str, values: Any, check: Check | Sequence[Any] = number) -> list[Any]:
    """Check a setting that takes one value or several, and return its values as a list.

    Parameters
    ----------
    name : str
        The setting's name, for error messages.
    values : object
        One value, a sequence or array of values, or text with commas between them.
    check : callable or sequence, optional
        ``check(name, value)``, which returns the value in its normal form or raises. It may
        instead be the values that are allowed. By default each must be a finite number.

    Returns
    -------
    list
        The checked values, in their order and without repeats.

    Examples
    --------
    >>> from relaxlab.studies import listed
    >>> listed("delta", [0, 0.5, 0])
    [0.0, 0.5]
    >>> listed("start", "Zero, random", ["zero", "random"])
    ['zero', 'random']
    """
    if not callable(check):
        return listed(name, values, lambda name, value: one_of(name, value, check))
    return list(dict.fromkeys(check_each(name, values, check)))


def check_each(name: str, values: Any, check: Check) -> list[Any]:
    """As `listed`, but repeats are kept."""
    if isinstance(values, str):
        values = [word.strip() for word in values.split(",")]
    elif hasattr(values, "shape") and hasattr(values, "tolist"):
        values = np.ravel(values.tolist()).tolist()
    elif not isinstance(values, Iterable):
        values = [values]
    checked = [check(name, value) for value in values]
    if not checked:
        raise InputError(f"{name} is empty: give at least one value.")
    return checked

"""Size limits, which are checked before any memory is allocated for a file."""

import math

from relaxlab._base.errors import InputError

GIB = 2**30
MAX_FILE_BYTES = 64 * GIB
MAX_TEXT_BYTES = 1 * GIB
MAX_ENTRIES = 2**30  # 16 GiB as complex128
MAX_AXES = 32
MAX_VARIABLES = 100_000
MAX_MEMBERS = 2_000_000  # the arrays inside one cell or struct
MAX_NESTING = 32


def check_entries(shape: tuple[int, ...], what: str) -> None:
    entries = math.prod(shape)
    if entries > MAX_ENTRIES:
        raise InputError(
            f"{what} has {entries:,} entries, over the limit of {MAX_ENTRIES:,} "
            f"({16 * MAX_ENTRIES / GIB:g} GiB in memory): use fewer realizations or users."
        )


def check_variable_count(count: int, file_name: str) -> None:
    if count > MAX_VARIABLES:
        raise InputError(
            f"{file_name} holds more than the limit of {MAX_VARIABLES:,} variables: "
            "save the channel as one array in a file of its own."
        )


def check_member_count(count: int, file_name: str) -> None:
    if count > MAX_MEMBERS:
        raise InputError(
            f"A cell or struct in {file_name} holds more than the limit of {MAX_MEMBERS:,} "
            "arrays: save the channel as one array in a file of its own."
        )

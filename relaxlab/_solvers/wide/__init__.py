"""Each method written once against an operator and an alphabet.

These forms take blocks, OFDM symbols and phase DACs. The flat 1-bit kernels are their fast path.
"""

from .. import load

load(__name__.removesuffix(".wide"))  # a wide form joins a flat one, which must be there first

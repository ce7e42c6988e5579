"""The paper's claims in plain words, by topic, with the terms that each topic needs."""

from typing import NamedTuple


class Topic(NamedTuple):
    title: str
    terms: str
    statements: dict[str, tuple[str, str]]  # by `Claim.claim`: a headline, and what the paper says


INTRODUCTION = (
    "A base station with many antennas sends symbols to several users at once; 16 × 4 means 16 "
    "antennas and 4 users. Each antenna has 1-bit converters, so it can only send signs. A "
    "*precoder* chooses those signs, and the paper proposes one called ADMM. The *SNR* is the "
    "power sent over that of the noise, in decibels (dB)."
)

_THEORY = Topic(
    "The theory",
    "ADMM improves a vector v in steps, called *iterations*. It also keeps u, a copy of v rounded "
    "to signs, and w, which adds up their differences. The *penalty* λ ties v to u. A run "
    "*converges* if it settles. φ is the channel's greatest power gain, and c grows with the "
    "noise. The proof follows a score L, the augmented Lagrangian, through three steps called "
    "lemmas. ‖Δv‖ is the length of v's last step, and dist(0, ∂L) is the slope of L that is left. "
    "A point with no slope is *stationary*. We test the lemmas with λ fixed just above "
    "8·max(φ, c), starting from zero and from random vectors.",
    {
        "ADMM converges when λ > 8·max(φ, c)": (
            "ADMM converges when its penalty is large enough",
            "Every run converges if λ is above 8·max(φ, c).",
        ),
        "Lemma I: L falls by the stated amount, in the printed order v, u, w": (
            "Lemma I: every step makes progress, with the updates in the printed order",
            "In each iteration L falls by at least a stated multiple of ‖Δv‖². The method, as "
            "printed, updates v, then u, then w.",
        ),
        "Lemma I: L falls by the stated amount, in the proof's order u, v, w": (
            "Lemma I, with the updates in the order that its proof uses",
            "The same, but its proof updates u, then v, then w.",
        ),
        "Lemma II: the steps vanish and the limit is stationary": (
            "Lemma II: the steps die out, at a point with no slope",
            "The steps shrink to zero, and the point that they approach is stationary.",
        ),
        "Lemma III as printed: dist(0, ∂L) ≤ c₀‖Δv‖²": (
            "Lemma III: the slope shrinks like the square of the step",
            "For some constant c₀, dist(0, ∂L) ≤ c₀‖Δv‖². If so, dist(0, ∂L)/‖Δv‖² cannot keep "
            "growing as the steps shrink.",
        ),
        "Lemma III corrected: dist(0, ∂L) ≤ c₀‖Δv‖, in the proof's order": (
            "Lemma III as we correct it: the slope shrinks like the step itself",
            "Its proof supports dist(0, ∂L) ≤ c₀‖Δv‖, without the square, in the order u, v, w.",
        ),
    },
)

_SETTLING = Topic(
    "How soon ADMM settles",
    "Here Δv is the length of v's last step, as a share of the length of v. The notation 1e-7 "
    "means 10⁻⁷. Each SNR is one case.",
    {
        "Δv reaches 1e-7 within 50 iterations, with λ meeting the condition": (
            "ADMM settles within 50 iterations, with the penalty that the theory needs",
            "Over a wide range of SNRs, Δv falls below 1e-7 within 50 iterations. Its text raises "
            "λ until it passes 8·max(φ, c).",
        ),
        "Δv reaches 1e-7 within 50 iterations, with the authors' code's λ": (
            "ADMM settles within 50 iterations, with the penalty of the authors' program",
            "The same, but the authors' program stops raising λ near 2.1φ.",
        ),
        "The rate is eventually linear": (
            "Near the end, each step is a fixed fraction of the one before",
            "The rate is eventually *linear*: late in a run, log Δv falls along a straight line.",
        ),
    },
)

_ERRORS = Topic(
    "Errors",
    "The *bit error rate* (BER) is the share of bits that arrive wrong. MRT, ZF and WF are "
    "*linear* precoders, which multiply the symbols by a matrix and round. The *nonlinear* ones "
    "search for good signs: ADMM, SQUID, C1PO, C2PO, MSM and SDR, the slow semidefinite "
    "relaxation. Both sides of a ratio get the same random channels.",
    {
        "The BER is on a par with SDR's": (
            "ADMM makes about as few errors as SDR",
            "The two have a comparable BER, on small and on large arrays.",
        ),
        "At 16 × 4 and above 0 dB, ADMM is ahead of the other nonlinear precoders": (
            "On a small array, ADMM makes fewer errors than its other nonlinear rivals",
            "At 16 × 4 and above 0 dB, ADMM and SDR are ahead of the other nonlinear precoders.",
        ),
        "Quantised linear precoders saturate": (
            "Beyond some point, more power does not help the linear precoders",
            "With 1-bit converters they *saturate*: their BER stops falling as the SNR rises.",
        ),
    },
)

_SPEED = Topic(
    "Speed",
    "We time our own implementations of all methods, so these ratios need not match those of the "
    "authors' programs. Each number of antennas is one case.",
    {
        "ADMM is about 380 times faster than SDR": (
            "ADMM is hundreds of times faster than SDR",
            "SDR takes about 380 times as long as ADMM.",
        ),
        "ADMM is about 3.9 times faster than SQUID": (
            "ADMM is about 4 times faster than SQUID",
            "SQUID takes about 3.9 times as long as ADMM.",
        ),
        "ADMM is about 4 times slower than C2PO": (
            "ADMM is about 4 times slower than C2PO",
            "C2PO is the fastest nonlinear precoder, about 4 times faster than ADMM.",
        ),
    },
)

_HARDER = Topic(
    "Harder conditions",
    "16QAM carries 4 bits in each symbol and 64QAM carries 6, so their symbols lie closer together "
    "and are more easily confused. As in the paper, users know the right scale for every symbol "
    "vector, which flatters both. δ is the share of error in the base station's estimate of the "
    "channel: 0 is perfect knowledge.",
    {
        "16QAM works at 128 × 10": (
            "16QAM works with 128 antennas and 10 users",
            "ADMM supports 16QAM well at that size.",
        ),
        "64QAM does not work at 128 × 10": (
            "64QAM does not work with ADMM at that size",
            "Reliable 64QAM needs more antennas or a better method.",
        ),
        "Nonlinear precoders beat linear ones under channel estimation error": (
            "Nonlinear precoders stay ahead when the channel is known only roughly",
            "They beat the linear ones under channel estimation error too.",
        ),
    },
)

TOPICS = (_THEORY, _SETTLING, _ERRORS, _SPEED, _HARDER)

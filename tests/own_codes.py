"""Codes such as a user would bring."""

import numpy as np


class Repetition:
    """It takes a message of any length."""

    def __init__(self, times):
        self.times, self.rate = times, 1 / times

    def encode(self, bits):
        return np.repeat(bits, self.times, axis=-1)

    def decode(self, llrs):
        return llrs.reshape(*llrs.shape[:-1], -1, self.times).sum(axis=-1) > 0


class Hamming:
    """It has one length, as an LDPC code does, and raises at any other."""

    rate = 4 / 7
    generator = np.c_[np.eye(4, dtype=int), [[1, 1, 0], [1, 0, 1], [0, 1, 1], [1, 1, 1]]]
    messages = (np.arange(16)[:, None] >> np.arange(4)) & 1

    def encode(self, bits):
        return bits @ self.generator % 2

    def decode(self, llrs):
        return self.messages[(llrs @ self.encode(self.messages).T).argmax(axis=-1)]

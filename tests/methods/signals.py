"""Simple signals that the tests of several methods share."""

import numpy as np


def noise(length, seed=0):
    return np.random.default_rng(seed).standard_normal(length)


def sine(hz, length, fs):
    return np.sin(2 * np.pi * hz * np.arange(length) / fs)

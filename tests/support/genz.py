"""Genz's six families of integrands on the unit cube, each with its mean in closed form."""

from itertools import product
from math import factorial

import numpy as np
from scipy.special import erf


def oscillatory(c, w):
    mean = np.cos(2 * np.pi * w[0] + c.sum() / 2) * np.prod(np.sinc(c / 2 / np.pi))
    return lambda y: np.cos(2 * np.pi * w[0] + y @ c), mean


def product_peak(c, w):
    mean = np.prod((np.arctan(c * (1 - w)) + np.arctan(c * w)) / c)
    return lambda y: np.prod(1 / (1 + (c * (y - w)) ** 2), axis=1), mean


def corner_peak(c, w):
    corners = np.array(list(product([0, 1], repeat=len(c))), dtype=np.longdouble)
    total = np.sum((-1) ** corners.sum(axis=1) / (1 + corners @ c))
    return lambda y: (1 + y @ c) ** -(len(c) + 1), float(total / factorial(len(c)) / c.prod())


def gaussian(c, w):
    mean = np.prod(np.sqrt(np.pi) / 2 / c * (erf(c * (1 - w)) + erf(c * w)))
    return lambda y: np.exp(-((y - w) ** 2) @ c**2), mean


def kink(c, w):
    mean = np.prod((2 - np.exp(-c * w) - np.exp(-c * (1 - w))) / c)
    return lambda y: np.exp(-np.abs(y - w) @ c), mean


def jump(c, w):
    ends = np.r_[w[:2], np.ones(len(c))][: len(c)]
    ends[2:] = 1
    return lambda y: np.all(y <= ends, axis=1) * np.exp(y @ c), np.prod(np.expm1(c * ends) / c)


DIFFICULTY = {oscillatory: 4.5, product_peak: 4, corner_peak: 1.5, gaussian: 3.5, kink: 3, jump: 2}
"""The sum of c."""


def draw(family, count, seed, decay=0.0):
    """A member with random parameters, whose inputs' weights fall like position^−decay."""
    random = np.random.default_rng([seed, count])
    c = random.uniform(0.3, 1, count) * np.arange(1.0, count + 1) ** -decay
    return family(c * DIFFICULTY[family] / c.sum(), random.uniform(0.1, 0.9, count))

"""Rules (nodes and weights) for integrals over jump marks."""

import numpy as np

Rule = tuple[np.ndarray, np.ndarray]
FINE_NODES = 24
WORKING_NODES = 16  # for integrals of a network
NEGLIGIBLE = 1e-11  # a working rule has no use for nodes this rare, where no network was ever trained


def gauss_rule(atoms: np.ndarray, masses: np.ndarray, size: int) -> Rule:
    """The Gauss rule of a discrete measure, by Lanczos' iteration."""
    if len(atoms) <= size:
        return atoms, masses
    basis = [np.sqrt(masses / masses.sum())]
    while len(basis) < size:
        following = atoms * basis[-1]
        for _ in range(2):
            following = following - np.array(basis).T @ (np.array(basis) @ following)
        if np.linalg.norm(following) < 1e-12 * np.abs(atoms).max():
            break
        basis.append(following / np.linalg.norm(following))
    nodes, vectors = np.linalg.eigh((np.array(basis) * atoms) @ np.array(basis).T)
    return nodes, masses.sum() * vectors[0] ** 2


def joined(*rules: Rule) -> Rule:
    nodes, weights = zip(*rules, strict=True)
    return np.concatenate(nodes), np.concatenate(weights)


def two_sided_rule(atoms: np.ndarray, masses: np.ndarray, size: int) -> Rule:
    """A Gauss rule on each side of zero, where integrands such as U·|e| have their kink."""
    return joined(*(gauss_rule(atoms[side], masses[side], size) for side in (atoms < 0, atoms >= 0)))


def product_rule(rule: Rule, d: int) -> Rule:
    picks = np.indices((len(rule[0]),) * d).reshape(d, -1).T
    return rule[0][picks], rule[1][picks].prod(axis=1)


def low_moments(marks: np.ndarray, pairs: bool) -> np.ndarray:
    """Each coordinate and its square, and optionally the products of two coordinates."""
    rows, columns = np.triu_indices(marks.shape[1] if pairs else 0, 1)
    return np.hstack([marks, marks**2, marks[:, rows] * marks[:, columns]])


def calibrated_weights(values: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The weights nearest to uniform under which each column of `values` has its known mean."""
    count = len(values)
    centred = values - values.mean(axis=0)
    scale = centred.std(axis=0) + 1e-9 * np.abs(means) + 1e-300
    change = np.linalg.lstsq((centred / scale).T, (means - values.mean(axis=0)) / scale, rcond=1e-6)[0]
    return 1 / count + change


def independent_mark_weights(marks: np.ndarray, marginal: Rule) -> np.ndarray:
    """Weights that make a cloud of marks with independent coordinates exact for the moments that matter most."""
    count, d = marks.shape
    nodes, probabilities = marginal
    mean = probabilities @ nodes
    m2, m3, m4 = (probabilities @ (nodes - mean) ** power for power in (2, 3, 4))
    centred = marks - mean
    columns = [np.stack([(centred**p).mean(axis=1), centred.sum(axis=1) ** p], axis=1) for p in (1, 2, 3, 4)]
    means = [0, 0, m2, d * m2, m3, d * m3, m4, d * m4 + 3 * d * (d - 1) * m2**2]
    if 6 * d <= count:
        columns.append(low_moments(centred, pairs=d <= 16))
        means += [0] * d + [m2] * d + [0] * (columns[-1].shape[1] - 2 * d)
    return calibrated_weights(np.hstack(columns), np.array(means))

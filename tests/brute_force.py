"""The formulas of docs/method.md written out directly, with n-by-n arrays and no shortcuts."""

import numpy as np
from scipy.optimize import linprog
from scipy.stats import norm

from aftdiag._models.accelerated import accelerated


def gehan_loss(log_time, event, z, theta, weights=None):
    w = np.ones(len(z)) if weights is None else weights
    e = log_time - z @ theta
    return (w * event) @ np.maximum(e[None, :] - e[:, None], 0) @ w


def gehan_minimum(log_time, event, z, weights):
    """The linear program over every pair: its solution and its value."""
    i, j = np.nonzero(event[:, None] & ~np.eye(len(z), dtype=bool))
    program = linprog(
        np.concatenate((np.zeros(z.shape[1]), weights[i] * weights[j])),
        A_ub=np.hstack((z[i] - z[j], -np.eye(len(i)))),
        b_ub=log_time[i] - log_time[j],
        bounds=[(None, None)] * z.shape[1] + [(0, None)] * len(i),
    )
    return program.x[: z.shape[1]], program.fun


def smoothed_terms(sample, theta):
    """The paper's equation 4 over n, its derivative, and each row's smoothed number at risk."""
    z, w, e = sample.columns, sample.weights, accelerated(sample).residuals(theta)
    apart = z[:, None] - z[None, :]
    r = np.sqrt((apart**2).sum(axis=2) / sample.size)
    gap, safe = e[None, :] - e[:, None], np.where(r > 0, r, 1)
    above = np.where(r > 0, norm.cdf(gap / safe), gap >= 0)
    pair = np.outer(w * sample.event, w) / w.sum() ** 2
    gradient = np.einsum("ij,ijq->q", pair * above, apart)
    hessian = np.einsum("ij,ijq,ijs->qs", pair * norm.pdf(gap / safe) / safe, apart, apart)
    return gradient, hessian, above


def kaplan_meier(e, event, w):
    values = np.unique(e)
    return values, np.cumprod([1 - w[(e == s) & event].sum() / w[e >= s].sum() for s in values])


class Process:
    """W and W*, on the grid of all distinct residuals."""

    def __init__(self, sample, theta, weight_name):
        z, w, event = sample.columns, sample.weights, sample.event
        e = accelerated(sample).residuals(theta).round(9)
        self.n, self.z, self.w, self.s = len(e), z, w, np.unique(e)
        s = self.s
        self.Y = (e[:, None] >= s).astype(float)
        dN = ((e[:, None] == s) & event[:, None]).astype(float)
        self.S = w @ self.Y
        self.E = (self.Y.T * w) @ z / self.S[:, None]
        self.dM = dN - self.Y * (w @ dN / self.S)
        self.is_event_time = dN.any(axis=0)

        quartiles = np.percentile(e[event], [25, 75])
        h = 1.06 * min(e[event].std(ddof=1), np.diff(quartiles)[0] / 1.34) * event.sum() ** -0.2
        scaled = (s[:, None] - e) / h
        self.hazard = norm.pdf(scaled) @ (w * event) / h / (norm.cdf(-scaled) @ w)
        self.d_hazard = np.diff(self.hazard, prepend=0)

        survival = kaplan_meier(e, event, w)[1]
        life = [survival[k:-1] @ np.diff(s[k:]) / survival[k] for k in range(len(s) - 1)]
        weight = {
            "gehan": self.S / w.sum(),
            "logrank": np.ones(len(s)),
            "prentice_wilcoxon": np.append(1, survival[:-1]),
            "least_squares": np.append(life, 0),
        }[weight_name]
        self.centred = z[:, None, :] - self.E
        self.u = np.einsum("i,k,ikq,ik->iq", w, weight, self.centred, self.dM)
        self.weight, self.dN = weight, dN
        steps = weight * self.d_hazard
        self.A = (
            np.einsum("i,k,ik,ikq,iks->qs", w, steps, self.Y, self.centred, self.centred) / self.n
        )

    def shift(self, g):
        return -np.linalg.solve(self.A, g @ self.u / self.n)

    def multiplied(self, g):
        """dr_j, (n, levels), for multipliers g."""
        pooled = (self.w * g) @ self.dM / self.S
        return g[:, None] * self.dM - self.Y * pooled + self.moved(self.shift(g))

    def redrawn(self, levels, cases, signs):
        """dr_j when the event at each of `levels` is given to one of `cases`, with a sign."""
        dr, score = np.zeros_like(self.dM), 0
        for k, j, sign in zip(levels, cases, signs, strict=True):
            assert self.Y[j, k] == 1
            g = sign * np.sqrt((self.S[k] - self.dN[:, k].sum()) / max(self.S[k] - 1, 1))
            dr[:, k] += g * ((np.arange(self.n) == j) - self.Y[:, k] / self.S[k])
            score += g * self.weight[k] * self.centred[j, k]
        return dr + self.moved(-np.linalg.solve(self.A, score / self.n))

    def moved(self, shift):
        return self.Y * (self.centred @ shift) * self.d_hazard

    def summed(self, sets, dr):
        """(z, t) for the scores `sets`, (z, n)."""
        return (sets * self.w) @ dr.cumsum(axis=1) / np.sqrt(self.n)

    def weighted_sum(self, scores, dr):
        """(scores, 1): each is freed of the model's columns, dropped or scaled, and summed."""
        design, root = np.column_stack((np.ones(self.n), self.z)), np.sqrt(self.w)
        sums = []
        for x in scores:
            left = x - design @ np.linalg.lstsq(design * root[:, None], x * root, rcond=None)[0]
            variance = np.average(left**2, weights=self.w)
            if variance >= 0.05 * np.cov(x, aweights=self.w, ddof=0):
                sums.append([(left * self.w) @ dr @ self.weight / np.sqrt(self.n * variance)])
        return np.array(sums)

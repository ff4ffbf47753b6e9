"""The paper's Algorithm 1 in plain NumPy, with angles and full matrices: the solver's oracle."""

import numpy as np
from scipy.interpolate import BPoly

G = 9.8
NUDGE = np.array([0.6e-3, 0.8e-3, 1e-3])


def bernstein(settings, times, order=0):
    curves = BPoly(np.eye(settings.degree + 1)[:, None, :], [0, settings.duration])
    return curves(times, order)


def polar(vectors, low, high):
    """Steps S2 and S3: the angles, then the clipped length. Returns d * omega, and d."""
    x, y, z = vectors.T
    alpha, beta = np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
    omega = np.c_[np.cos(alpha) * np.sin(beta), np.sin(alpha) * np.sin(beta), np.cos(beta)]
    d = np.clip(np.sum(vectors * omega, axis=1), low, high)
    return d[:, None] * omega, d


def constrained_minimum(matrix, right, C, e):
    kkt = np.block([[matrix, C.T], [C, np.zeros((3, 3))]])
    return np.linalg.solve(kkt, np.r_[right, e])[: len(matrix)]


def solve(s, state, goal, bounds, guess, conflicts):
    """One drone. A conflict is (track, 1 / semi-axes, gamma, nudge); a cylinder's 1 / c is 0."""
    times = np.arange(s.horizon) * s.sample_time
    W, V, A = (bernstein(s, times, order) for order in range(3))
    S, last = bernstein(s, times, s.smoothness_order), W[-s.goal_samples :]
    Q = s.goal_weight * last.T @ last + s.smoothness_weight * S.T @ S
    q = -s.goal_weight * np.outer(last.sum(axis=0), goal)
    C, up = np.array([W[0], V[0], A[0]]), np.array([0, 0, G])
    ds = [np.ones(s.horizon) for _ in conflicts]

    def targets(c):
        """(rows, right-hand side, axes that it constrains) for every constraint."""
        p, every = W @ c, np.ones(3)
        if s.axiswise:
            # The box's top corner has full thrust.
            most = max(np.roots([3, 2 * G, G**2 * (1 - s.max_thrust**2)]))
            v = np.clip(V @ c, -s.max_speed / 3**0.5, s.max_speed / 3**0.5)
            a = np.clip(A @ c, [-most, -most, (s.min_thrust - 1) * G], most)
        else:
            v = polar(V @ c, 0, s.max_speed)[0]
            a = polar(A @ c + up, s.min_thrust * G, s.max_thrust * G)[0] - up
        found = [(V, v, every), (A, a, every)]
        found.append((W, bounds[1] - np.maximum(0, bounds[1] - p), every))  # S4
        found.append((-W, -bounds[0] - np.maximum(0, p - bounds[0]), every))
        for d, (track, inverse, gamma, nudge) in zip(ds, conflicts, strict=True):
            d[0] = np.linalg.norm((state[0] - track[0]) * inverse)
            low = np.r_[0, 1 + (1 - gamma) * np.maximum(d[:-1] - 1, 0)]  # (17)
            reach, d[:] = polar((p - track + nudge) * inverse, low, np.inf)
            axes = inverse > 0
            found.append((W, track - nudge + reach / np.where(axes, inverse, 1), axes))
        return [(rows[1:], b[1:], axes) for rows, b, axes in found]

    c = constrained_minimum(W.T @ W, W.T @ guess, C, state)
    blocks, multiplier = targets(c), np.zeros_like(c)
    for iteration in range(s.max_iterations):
        rho = min(s.penalty * s.penalty_growth**iteration, s.max_penalty)
        for axis in range(3):  # S1
            matrix = Q + rho * sum(rows.T @ rows * on[axis] for rows, _, on in blocks)
            pull = rho * sum(rows.T @ b[:, axis] * on[axis] for rows, b, on in blocks)
            right = pull - q[:, axis] + multiplier[:, axis]
            c[:, axis] = constrained_minimum(matrix, right, C, state[:, axis])
        blocks = targets(c)
        residuals = [(rows @ c - b) * on for rows, b, on in blocks]
        if np.linalg.norm(residuals) <= s.tolerance:
            return c, iteration + 1
        for (rows, _, _), residual in zip(blocks, residuals, strict=True):  # S5
            multiplier -= rho * rows.T @ residual
    return c, s.max_iterations


def plan_swarm(s, states, goals, bounds, obstacles, tracks):
    """Every drone against the others' `tracks`: control points (drones, 3, n + 1), iterations."""
    times = np.arange(s.horizon)[:, None] * s.sample_time
    bodies = [(track, np.array(s.ellipsoid), s.gamma) for track in tracks]
    for x, y, vx, vy, radius in obstacles:
        reach = radius + 0.065 + s.obstacle_margin
        gamma = s.gamma if s.obstacle_gamma is None else s.obstacle_gamma
        bodies.append(([x, y, 0] + times * [vx, vy, 0], np.array([reach, reach, np.inf]), gamma))
    results = []
    for me, own in enumerate(tracks):
        conflicts = [
            (track, 1 / axes, gamma, NUDGE if j > me else -NUDGE)
            for j, (track, axes, gamma) in enumerate(bodies)
            if j != me
            and np.linalg.norm((own - track)[1:] / (axes + s.conflict_margin), axis=1).min() < 1
        ]
        results.append(solve(s, states[me], goals[me], bounds, own, conflicts))
    return np.array([c.T for c, _ in results]), [count for _, count in results]

"""A clipped loop in small exact steps, straight from its description. It imports nothing of certify.

It knows a gain K with the average predictor or none, and a PI for each input with back-calculation and any Smith
predictor. A continuous controller is run at every step, and every time in the description is a whole number of steps.
"""

import numpy as np
from scipy.linalg import expm


def held(A, B, step):
    n, m = B.shape
    both = expm(np.block([[A, B], [np.zeros((m, n + m))]]) * step)
    return both[:n, :n], both[:n, n:]


def simulate(description, starts, step, steps, choose_modes, true_delay=None, set_point=0.0):
    """X (time × run × state) and U. `choose_modes(k, X)` gives each run's mode, and `true_delay(k)` its lag."""
    controller, modes = description["controller"], description["modes"]
    A, B = (np.array([mode[key] for mode in modes], dtype=float) for key in "AB")
    Phi, Gamma = map(np.array, zip(*(held(*plant, step) for plant in zip(A, B))))
    (n, m), runs, lag = B.shape[1:], len(starts), round(description["delay"] / step)
    every = max(round(controller.get("sample_time", 0) / step), 1)
    low, high = np.broadcast_to(controller["limits"], (m, 2)).T
    model_Phi, model_Gamma = held(A.mean(axis=0), B.mean(axis=0), step)
    powers = [np.linalg.matrix_power(model_Phi, k) for k in range(lag + 1)]
    kernel = np.array([power @ model_Gamma for power in powers[:lag]][::-1]).reshape(lag, n, m)

    before = 3 * lag + 1
    X, U = np.zeros((steps + 1, runs, n)), np.zeros((before + steps, runs, m))
    X[0], integral, model, copy = starts, np.zeros((runs, m)), np.zeros((runs, n)), np.zeros((runs, n))
    smith = controller.get("predictor") == "smith"
    for k in range(steps):
        now, active = before + k, choose_modes(k, X[k])
        if "K" in controller and not k % every:
            predicts = controller.get("predictor", "average") == "average"
            ahead = X[k] @ powers[lag].T + np.einsum("knm,krm->rn", kernel, U[now - lag : now]) if predicts else X[k]
            asked = ahead @ np.array(controller["K"]).T
        elif "pid" in controller:
            C, (kp, ki) = np.array(modes[0]["C"]), (np.array(controller["pid"][key]) for key in ("kp", "ki"))
            if not k % every:
                error = set_point - X[k] @ C.T
                asked = kp * (error - smith * (model - copy) @ C.T) + integral
            tracking = (np.clip(asked, low, high) - asked) / controller.get("anti_windup", kp / ki)
            integral = integral + step * (ki * (error - smith * (model - copy) @ C.T) + tracking)
        U[now] = np.clip(asked, low, high)
        arrived = U[now - (lag if true_delay is None else true_delay(k)), np.arange(runs)]
        X[k + 1] = np.einsum("rij,rj->ri", Phi[active], X[k]) + np.einsum("rij,rj->ri", Gamma[active], arrived)
        if smith:
            model, copy = (x @ model_Phi.T + u @ model_Gamma.T for x, u in ((model, U[now]), (copy, U[now - lag])))
    return X, U[before:]

"""A time-stepping scheme of your own, and its error beside that of the built-in `midpoint`."""

import matplotlib.pyplot as plt
import numpy as np

import mpfc


class SemiImplicitEuler(mpfc.Scheme):
    """This is backward Euler for the linear part of μ, with the nonlinear part taken at the start.

    With the increment δ = φ - φᵏ and ψ = δ/dt, each Fourier mode obeys

        inertia (ψ - ψᵏ)/dt + beta ψ = -Mk² (μᵏ + (K - ε) δ).
    """

    order = 1

    def step(self, system, state, dt):
        phi = state.fields["phi"]
        psi = state.rates["phi"]
        inertia = system.model.inertia
        mobility = system.mobility_symbol

        mu = system.linear_symbol * system.forward(phi) + system.forward(system.nonlinear_mu(phi))
        force = inertia / dt * system.forward(psi) - mobility * mu
        resistance = inertia / dt**2 + system.model.beta / dt + mobility * system.linear_symbol
        increment = system.inverse(force / resistance)
        return mpfc.Step(fields={"phi": phi + increment}, rates={"phi": increment / dt})


grid = mpfc.Grid(shape=(64, 64), size=(50, 50), laplacian="spectral")
model = mpfc.Model(epsilon=0.25, beta=0.9)
seed = mpfc.initial.seeds(grid, mean=0.285, epsilon=0.25, centres=[(25, 25)], radius=10)


def grown(phi, scheme, dt):
    """Return the density after it has grown for a time of 20."""
    solver = mpfc.Solver(grid, model, phi, dt, scheme=scheme)
    solver.advance(20)
    return solver.phi


# A fresh seed rings with fast waves, which would hide the schemes' orders. These steps damp them.
start = grown(seed, "first-order", dt=0.1)
exact = grown(start, "midpoint", dt=0.01)
steps = 1 / 2 ** np.arange(5)
for label, scheme in (("semi-implicit Euler", SemiImplicitEuler()), ("midpoint", "midpoint")):
    errors = [np.std(grown(start, scheme, dt) - exact) / np.std(exact) for dt in steps]
    order = np.polyfit(np.log(steps), np.log(errors), 1)[0]
    print(f"{label}: order {order:.1f}")
    plt.loglog(steps, errors, "o-", label=f"{label}, of order {order:.1f}")
plt.xticks(steps, [f"{dt:g}" for dt in steps])
plt.gca().set(xlabel="dt", ylabel="relative error at t = 20")
plt.tick_params(which="minor", labelbottom=False)
plt.legend(loc="lower right")
plt.savefig("own_scheme.png", bbox_inches="tight")

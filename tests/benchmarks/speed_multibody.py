"""The web cutter beside Exudyn, and how the engine's time grows with the number of bodies."""

import sys
from unittest.mock import patch

import numba
import numpy as np
from cutter_oracles import ExudynCutter, pin_forces
from linkages import chain_of
from timing import Comparison, best_time

from tolerance import webcutter
from tolerance.multibody import Simulation, beam_stress

one_thread = patch.object(numba.config, "NUMBA_NUM_THREADS", 1)


@one_thread
def measure():
    sys.exudynFast = True  # its build without range checks
    machine = webcutter.Machine()
    peer, forces = ExudynCutter(machine, machine.steps), pin_forces(machine)
    difference = np.abs(peer.turn() - forces).max() / np.abs(forces).max()
    assert difference < 2e-3

    x = machine.nominal + np.random.default_rng(0).uniform(-1, 1, (4096, 3)) * (0.005, 0.01, 0.01)
    assert webcutter.indices(x).valid.all()
    ours, theirs = best_time(lambda: webcutter.indices(x), 5) / len(x), best_time(peer.turn, 50)
    note = (
        "Ours includes the cuts and all seven indices. Exudyn has three bodies, no web and no stresses; "
        f"without the web, its pin forces are within {difference:.1%} of ours."
    )
    return [Comparison("One turn of the web cutter with joint loads", "Exudyn", ours, theirs, 50, note)]


@one_thread
def scaling():
    """Seconds to set up a chain of 5 and of 50 beams, and to take it through one turn with every stress."""
    times, cranks, seconds = np.linspace(0, 1, 266), {"r": np.linspace(0.09, 0.11, 1024)}, {}
    for n in (5, 50):
        simulation = _every_stress(n)
        assert simulation.run(times, cranks).valid.all()
        seconds[f"set-up, {n} bodies"] = best_time(lambda n=n: _every_stress(n))
        seconds[f"one turn, {n} bodies"] = best_time(lambda s=simulation: s.run(times, cranks)) / len(
            cranks["r"]
        )
    return seconds


def _every_stress(n_bodies):
    chain = chain_of(n_bodies)
    return Simulation(chain, {beam.name: beam_stress(chain, beam) for beam in chain.bodies})

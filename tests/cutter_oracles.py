"""The web cutter solved without the engine: in closed form, and by Exudyn.

Points are complex numbers here. Only the constants come from `Machine`.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from tolerance import webcutter
from tolerance.multibody import Simulation


def dot(a, b):
    return (np.conj(a) * b).real


def cross(a, b):
    return (np.conj(a) * b).imag


class ClosedForm:
    """One geometry by the loop equations and free-body diagrams. Times may be arrays."""

    def __init__(self, machine, **dimensions):
        self.machine, self.d = machine, machine.dimensions | dimensions
        d = self.d
        self.q, self.o = complex(d["qx"], d["qy"]), complex(d["ox"], d["oy"])
        self.bc = complex(d["cx"] - d["x2"], d["cy"])
        self.bd = d["bd"] * np.exp(1j * d["bd_angle"]) - machine.edge_d_from_o * (
            d["x3"] - machine.nominal[2]
        )

    def crank(self, t):
        m = self.machine
        phase = np.pi * np.minimum(t, m.ramp_time) / m.ramp_time
        turned = m.ramp_time * (phase - np.sin(phase)) / (2 * np.pi) + np.maximum(t - m.ramp_time, 0)
        pace, push = (1 - np.cos(phase)) / 2, np.pi / (2 * m.ramp_time) * np.sin(phase)
        return m.start_angle + m.speed * turned, m.speed * pace, m.speed * push

    def beams(self, t):
        """Each beam's start, the start's acceleration, the vector to its end, its spin and spin rate."""
        d, (angle, w1, e1) = self.d, self.crank(t)
        qa = d["x1"] * np.exp(1j * angle)
        ao = self.o - self.q - qa
        along = (d["x2"] ** 2 - d["x3"] ** 2 + abs(ao) ** 2) / (2 * abs(ao))
        ab = ao / abs(ao) * (along + 1j * np.sqrt(d["x2"] ** 2 - along**2))
        ob = ab - ao
        w2, w3 = -w1 * cross(qa, ob) / cross(ab, ob), -w1 * cross(qa, ab) / cross(ab, ob)
        at_a = (1j * e1 - w1**2) * qa
        rest = at_a - w2**2 * ab + w3**2 * ob
        e2, e3 = -dot(rest, ob) / cross(ab, ob), -dot(rest, ab) / cross(ab, ob)
        b, at_b = self.o + ob, (1j * e3 - w3**2) * ob
        return [
            (self.q, 0, qa, w1, e1),
            (self.q + qa, at_a, ab, w2, e2),
            (self.o, 0, ob, w3, e3),
            (b, at_b, self.bc * ab / abs(ab), w2, e2),
            (b, at_b, self.bd * ob / abs(ob), w3, e3),
        ]

    def gap(self, t):
        *_, upper, lower = self.beams(t)
        return abs(upper[2] - lower[2])

    def closing(self, t):
        *_, (_, _, bc, w2, _), (_, _, bd, w3, _) = self.beams(t)
        return -dot(bc - bd, 1j * (w2 * bc - w3 * bd))

    def cuts(self):
        """The start and end of each cut."""
        t = self.machine.times[1:]
        closing, cuts = self.closing(t), []
        for k in np.flatnonzero((closing[:-1] > 0) & (closing[1:] <= 0)):
            end = brentq(self.closing, t[k], t[k + 1], xtol=1e-14)
            if self.gap(end) < self.machine.cut_distance:
                far = t[(t < end) & (self.gap(t) > self.machine.cut_distance)][-1]
                cuts.append(
                    (brentq(lambda s: self.gap(s) - self.machine.cut_distance, far, end, xtol=1e-14), end)
                )
        return cuts

    def start_loads(self, t, cutting):
        """The force and moment on the start of each beam."""
        beams, line_mass = self.beams(t), self.machine.density * self.d["width"] * self.d["height"]
        # What each beam needs at its start to move as it does, if its other end were free.
        forces, moments = [], []
        for _, at_start, r, w, e in beams:
            mass = line_mass * abs(r)
            forces.append(mass * (at_start + (1j * e - w**2) * r / 2))
            moments.append(mass * abs(r) ** 2 / 12 * e + cross(r / 2, forces[-1]))
        qa, ab, ob, bc, bd = (beam[2] for beam in beams)
        web = self.machine.cut_force * cutting * 1j * (bc + bd) / abs(bc + bd)
        f4, m4, f5, m5 = (
            forces[3] - web,
            moments[3] - cross(bc, web),
            forces[4] + web,
            moments[4] + cross(bd, web),
        )
        about_a, about_o = moments[1] + m4 + cross(ab, f4), -(moments[2] + m5 + cross(ob, f5))
        pin = (about_a * ob - about_o * ab) / cross(ab, ob)  # of the rocker on the coupler
        f2 = forces[1] + f4 - pin
        return [
            (forces[0] + f2, moments[0] + cross(qa, f2)),
            (f2, 0),
            (forces[2] + f5 + pin, 0),
            (f4, m4),
            (f5, m5),
        ]

    def stresses(self, t, cutting, along=200, across=50):
        """Each beam's largest von Mises stress at each time, on a grid of points."""
        b, h = self.d["width"], self.d["height"]
        s, y = np.linspace(0, 1, along)[:, None, None], np.linspace(-h / 2, h / 2, across)[:, None]
        largest = []
        for (_, at_start, r, w, e), (force, moment) in zip(
            self.beams(t), self.start_loads(t, cutting), strict=True
        ):
            part, mass = s * r, self.machine.density * b * h * s * abs(r)
            inertia = mass * (at_start + (1j * e - w**2) * part / 2)
            cut = (inertia - force) * np.conj(r) / abs(r)
            bending = mass * abs(part) ** 2 / 12 * e - cross(part / 2, inertia) - moment + cross(part, force)
            normal = cut.real / (b * h) - bending * y / (b * h**3 / 12)
            shear = 1.5 * cut.imag / (b * h) * (1 - (2 * y / h) ** 2)
            largest.append(np.sqrt(normal**2 + 3 * shear**2).max(axis=(0, 1)))
        return np.array(largest)

    def indices(self, **grid):
        """Clearance, smallest gap and the five largest stresses."""
        cuts, t = np.array(self.cuts()), self.machine.times
        cutting = ((cuts[:, :1] < t) & (t < cuts[:, 1:])).any(axis=0)
        both_sides = np.repeat([0, 1], cuts.size)
        stress = self.stresses(np.r_[t, cuts.ravel(), cuts.ravel()], np.r_[cutting, both_sides], **grid)
        return abs(self.bd) - abs(self.bc), self.gap(cuts[:, 1]).min(), stress.max(axis=1)


class ExudynCutter:
    """The cutter in Exudyn, set up for speed: welded beams are one body, no Python runs, there is no web."""

    def __init__(self, machine, steps):
        import exudyn
        from exudyn import itemInterface as item
        from exudyn.advancedUtilities import CreateSymbolicUserFunction

        self.container, form = exudyn.SystemContainer(), ClosedForm(machine)
        self.system = system = self.container.AddSystem()
        ground = system.AddObject(item.ObjectGround())

        beams, line_mass = form.beams(0.0), machine.density * machine.width * machine.height
        bodies, nodes = [(ground, 0)], []
        for welded in [(0,), (1, 3), (2, 4)]:
            start, r = (np.array([beams[k][part] for k in welded]) for part in (0, 2))
            masses = line_mass * abs(r)
            centre = np.average(start + r / 2, weights=masses)
            inertia = masses @ (abs(r) ** 2 / 12 + abs(start + r / 2 - centre) ** 2)
            nodes.append(system.AddNode(item.Rigid2D(referenceCoordinates=[centre.real, centre.imag, 0])))
            body = item.RigidBody2D(mass=masses.sum(), inertia=inertia, nodeNumber=nodes[-1])
            bodies.append((system.AddObject(body), centre))

        def marker(k, point):
            arm = point - bodies[k][1]
            return system.AddMarker(
                item.MarkerBodyPosition(bodyNumber=bodies[k][0], localPosition=[arm.real, arm.imag, 0])
            )

        pins = [
            system.AddObject(item.RevoluteJoint2D(markerNumbers=[marker(i, point), marker(j, point)]))
            for i, j, point in [(1, 0, form.q), (2, 1, beams[1][0]), (3, 0, form.o)]
        ]
        system.AddObject(item.RevoluteJoint2D(markerNumbers=[marker(2, beams[3][0]), marker(3, beams[3][0])]))

        def speed(mbs, t, itemNumber, lOffset):
            phase = exudyn.symbolic.min(t, machine.ramp_time) * (np.pi / machine.ramp_time)
            return machine.speed / 2 * (1 - exudyn.symbolic.cos(phase))

        self.speed = CreateSymbolicUserFunction(
            system, speed, "offsetUserFunction_t", itemTypeName="ObjectConnectorCoordinate"
        )
        angles = [
            system.AddMarker(item.MarkerNodeCoordinate(nodeNumber=node, coordinate=2))
            for node in (system.AddNode(item.NodePointGround()), nodes[0])
        ]
        system.AddObject(
            item.CoordinateConstraint(
                markerNumbers=angles, velocityLevel=True, offsetUserFunction_t=self.speed
            )
        )
        record = {
            "outputVariableType": exudyn.OutputVariableType.Force,
            "storeInternal": True,
            "writeToFile": False,
        }
        self.sensors = [system.AddSensor(item.SensorObject(objectNumber=pin, **record)) for pin in pins]
        system.Assemble()

        self.solver, self.settings = exudyn.MainSolverImplicitSecondOrder(), exudyn.SimulationSettings()
        self.settings.solution.file.write = False
        self.settings.solution.sensors.writePeriod = 0
        integration = self.settings.timeIntegration
        integration.endTime, integration.numberOfSteps = machine.times[-1], steps
        integration.generalizedAlpha.useNewmark = integration.generalizedAlpha.useIndex2Constraints = True
        # The fastest of its dense and sparse solvers and Newton variants, and as loose as costs no accuracy.
        integration.newton.modifiedNewtonJacUpdatePerStep = True
        integration.newton.relativeTolerance = 1e-4 * (machine.steps / steps) ** 2

    def turn(self):
        """The forces in the pins Q, A and O: (steps + 1, 3, 2)."""
        assert self.solver.SolveSystem(self.system, self.settings)
        return np.stack([self.system.GetSensorStoredData(sensor)[:, 1:3] for sensor in self.sensors], axis=1)


def pin_forces(machine):
    """What ExudynCutter.turn returns, by the engine."""
    cutter = webcutter.model()
    pins = [cutter.joints[name] for name in "QAO"]
    forces = [f for pin in pins for f in cutter.mechanism.joint_load(pin, pin.points[0]).force]
    simulation = Simulation(cutter.mechanism, {str(k): f for k, f in enumerate(forces)})
    motion = simulation.run(machine.times, replace(machine, cut_force=0).parameters(), history=True)
    return np.concatenate(list(motion.history.values())).T.reshape(-1, 3, 2)

"""Mechanisms other than the web cutter, built from the engine's public parts."""

import numpy as np

from tolerance.multibody import (
    Beam,
    Body,
    Driver,
    Load,
    Mechanism,
    Revolute,
    Rigid,
    Sliding,
    ground,
    parameter,
    rate,
    time,
    where,
)  # fmt: skip

STEEL = {"width": 0.02, "height": 0.02, "density": 7850}
SPEED = 2 * np.pi


def slider_crank():
    """A crank r and a rod l push a mass m along the line y = e, against a force while it moves right."""
    crank, rod = Beam("crank", parameter("r"), **STEEL), Beam("rod", parameter("l"), **STEEL)
    slider = Body("slider", mass=parameter("m"))
    joints = [
        Revolute(crank.start, ground.point(0, 0)),
        Revolute(crank.end, rod.start),
        Revolute(rod.end, slider.centre),
        Sliding(slider.centre, ground.point(0, parameter("e"))),
        Driver(crank.angle, SPEED * time, at=crank.start),
    ]
    resistance = Load(slider.centre, (where(rate(slider.x) > 0, -parameter("force"), 0), 0))
    return Mechanism([crank, rod, slider], joints, [resistance])


def quick_return():
    """A crank r carries a block that slides along a lever, whose pivot lies d below the crank's."""
    r, d = parameter("r"), parameter("d")
    crank, tilt = Beam("crank", r, **STEEL), np.arctan2(d, r)
    lever = Beam("lever", 0.8, **STEEL, angle=tilt, position=(0.4 * np.cos(tilt), 0.4 * np.sin(tilt) - d))
    block = Body("block", mass=0.5, inertia=1e-3, angle=tilt, position=(r, 0))
    joints = [
        Revolute(crank.start, ground.point(0, 0)),
        Revolute(crank.end, block.centre),
        Revolute(lever.start, ground.point(0, -d)),
        Sliding(block.centre, lever.start),
        Driver(crank.angle, SPEED * time, at=crank.start),
    ]
    return Mechanism([crank, block, lever], joints, [Load(lever.end, moment=-3 * rate(lever.angle))])


def six_bar():
    """A plate held by three rods, one from a crank r and two from the ground: no loop can be solved alone."""
    crank, plate = Beam("crank", parameter("r"), **STEEL), Body("plate", mass=3, inertia=0.1)
    feet = [(-0.9, 0.1), (0.1, -0.7), (0.3, 0.8)]
    corners = [(-0.2, 0.1), (0.2, -0.1), (-0.1, 0.2)]
    joints = [
        Revolute(crank.start, ground.point(*feet[0])),
        Driver(crank.angle, SPEED * time, at=crank.start),
    ]
    rods = []
    for k, (foot, corner) in enumerate(zip(feet, corners, strict=True)):
        x, y = np.subtract(corner, foot)
        rods.append(Beam(f"rod {k}", np.hypot(x, y), **STEEL, angle=np.arctan2(y, x)))
        joints.append(Revolute(rods[-1].start, ground.point(*foot) if k else crank.end))
        joints.append(Revolute(rods[-1].end, plate.point(*corner)))
    return Mechanism([crank, plate, *rods], joints, [Load(plate.point(0.1, 0), (0, -50))])


def chain_of(n_bodies):
    """A crank r rocks a row of upright levers, each tied to the next by a rod. An odd body out is a flag."""
    crank = Beam("crank", parameter("r"), **STEEL, angle=np.pi / 2)
    bodies = [crank]
    joints = [
        Revolute(crank.start, ground.point(0, 0.5)),
        Driver(crank.angle, np.pi / 2 + SPEED * time, at=crank.start),
    ]
    for k in range(1, (n_bodies + 1) // 2):
        rod, lever = Beam(f"rod {k}", 1, **STEEL), Beam(f"lever {k}", 0.6, **STEEL, angle=np.pi / 2)
        joints += [
            Revolute(bodies[-1].end, rod.start),
            Revolute(rod.end, lever.end),
            Revolute(lever.start, ground.point(k, 0)),
        ]
        bodies += [rod, lever]
    if len(bodies) < n_bodies:
        bodies.append(Beam("flag", 0.2, **STEEL))
        joints.append(Rigid(bodies[-1].start, bodies[-2].end, angle=-np.pi / 2))
    return Mechanism(bodies, joints, [Load(bodies[-1].end, (100, 0))])

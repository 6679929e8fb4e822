# %% [markdown]
# # The web cutter in motion
#
# A *web* is a long strip of paper, foil or sheet metal. A web cutter chops it into pieces as it runs past,
# and it works only if two knives pass each other very closely without touching. Before we can ask how
# accurately its parts must be made, we need to know how it moves and which forces its joints carry.
#
# > **What you will learn**
# >
# > - how to describe a mechanism by body coordinates and constraints
# > - how Newton's method and the Jacobian give positions, velocities and accelerations
# > - why Lagrange multipliers are the loads in the joints
# > - which parts of our machine come from the thesis, and which we had to supply

# %% tags=["parameters"]
quick = False
seed = 0

# %%
import inspect
from dataclasses import replace

import numpy as np
from matplotlib.patches import Rectangle
from scipy.stats import qmc

from tolerance import multibody as mb
from tolerance import webcutter
from tolerance_book import (
    FAILED,
    GREY,
    INK,
    LIGHT,
    PALETTE,
    figure,
    say,
    show,
    sketch,
    table,
)
from tolerance_book.cutter import BEAMS, animate_cutter, draw_cutter, positions, tint

# %% [markdown]
# ## The machine
#
# The example of [@arenbeck2007] is a *four-bar linkage*: three moving links, and the ground as the fourth. A
# motor turns the crank QA. The crank pushes the coupler AB, and the coupler swings the rocker OB. Coupler and
# rocker reach on past their common pin B, like the halves of a pair of scissors, and end in the cutting edges
# C and D.

# %% tags=["hide-input"]
fig, ax = figure(height=3.9)
draw_cutter(ax)
show(
    fig,
    "arenbeck-fig-3-3",
    "The web cutter. Only Q and O are fixed. Each turn of the crank closes and opens the knives at C and D.",
    alt="""A short crank and two long bent links, pinned together like scissors, hold knives above and below
    a web.""",
)

# %% [markdown]
# Three lengths are uncertain: $x_1$ of the crank, $x_2$ of the coupler and $x_3$ of the rocker. A `Machine`
# holds their nominal values and every other constant. The thesis does not print most of those constants, so
# ours is a reconstruction. The last section of this chapter says how far to trust it.

# %%
machine = webcutter.Machine()
machine.nominal

# %% tags=["hide-input"]
fig, ax = figure(height=4.4)
at = draw_cutter(ax, beams=True)
Q, A, B, O, C, D = at.values()
corner = A + machine.edge_c[0] * (B - A) / machine.nominal[1]
sketch.measure(ax, A, B, f"$x_2$ = {machine.nominal[1]}", offset=0.13)
sketch.measure(ax, O, B, f"$x_3$ = {machine.nominal[2]}", offset=-0.1)
sketch.measure(ax, A, corner, f"{machine.edge_c[0]}", offset=0.29)
sketch.measure(ax, corner, C, f"{-machine.edge_c[1]}", offset=0.08)
sketch.measure(ax, Q, (O[0], Q[1]), f"{machine.pivot_o[0]}", offset=-0.26)
sketch.measure(ax, O, (O[0], Q[1]), "", offset=-0.16)
ax.text(O[0] + 0.18, O[1] / 2, f"{-machine.pivot_o[1]}", va="center", fontsize=9)
ax.plot(*np.transpose([B, corner, C]), ":", color=GREY, lw=1)
ax.plot([Q[0], O[0]], [Q[1], Q[1]], ":", color=GREY, lw=1)
ax.annotate(
    f"$x_1$ = {machine.nominal[0]}",
    (Q + A) / 2,
    (0.15, -0.1),
    fontsize=9,
    arrowprops={"arrowstyle": "-", "lw": 0.6},
)
ax.text(
    0.52, 0.69, f"BD = {machine.dimensions['bd']:.4f}", va="top", ha="center", fontsize=9
)
ax.set(xlim=(-0.35, 1.0), ylim=(-0.3, 1.0))
show(
    fig,
    "arenbeck-fig-3-4",
    """The dimensions, in metres. Edge C is measured from A, so a longer coupler moves B and changes the
    length of the upper blade BC. The lower blade BD is a piece of fixed length.""",
    alt="The linkage as thin bars, with dimension lines for the three links, the ground pivots and edge C.",
)

# %% [markdown]
# Here is one turn of the crank. The edges close, pass each other, and pass again on their way back.

# %% tags=["hide-input"]
turn = np.linspace(0.2, 1.2, 201)
path = positions(turn)
fig, (left, right) = figure(1, 2, height=3.1)
for k in (0, 50, 100, 150):
    for (start, end), colour in BEAMS.items():
        left.plot(
            *np.transpose([path[start][k], path[end][k]]),
            color=colour,
            lw=1.4,
            alpha=0.3 if k else 1,
        )
for name in "ACD":
    left.plot(*path[name].T, color=INK, lw=0.7)
left.set(aspect="equal", xlabel="x (m)", ylabel="y (m)")
right.plot(turn, 1000 * np.hypot(*(path["C"] - path["D"]).T), color=INK)
right.set(xlabel="time (s)", ylabel="distance CD (mm)", ylim=(0, None))
show(
    fig,
    "mechanism-motion",
    "One turn. The pin A runs on a circle, and the edges on curves of their own. They nearly meet twice.",
    alt="""Four poses of the linkage with the paths of A, C and D; the distance CD falls almost to zero
    twice.""",
    interactive=animate_cutter(turn[:: 20 if quick else 4]),
)

# %% [markdown]
# ## Bodies and constraints
#
# We could work out this one linkage with the law of cosines. We take a longer road that serves for any
# mechanism in the plane: first let every body move freely, then take that freedom away with equations.
#
# A free body $i$ has three coordinates: the position $r_i$ of its centre of mass, and its angle $\theta_i$.
# All of them together form the vector $q$. A point with the fixed coordinates $\bar p$ in the body's own
# frame lies at
#
# $$
# r_i + p, \qquad
# p = \begin{pmatrix} \cos\theta_i & -\sin\theta_i \\ \sin\theta_i & \cos\theta_i \end{pmatrix} \bar p .
# $$
#
# Stresses are easy to find in a straight beam. So the thesis splits each bent link in two and welds the
# halves together again. That makes five beams and fifteen coordinates.

# %% tags=["hide-input"]
fig, ax = figure(height=3.9)
at = draw_cutter(ax, beams=True)
offsets = [(0.1, -0.06), (-0.11, -0.05), (0.09, 0.0), (0.13, 0.08), (0.13, -0.07)]
for number, ((start, end), offset) in enumerate(zip(BEAMS, offsets, strict=True), start=1):
    centre, along = (
        (at[start] + at[end]) / 2,
        (at[end] - at[start]) / np.hypot(*at[end] - at[start]),
    )
    circle = {"boxstyle": "circle", "facecolor": "white", "edgecolor": BEAMS[start + end]}
    ax.text(*centre + offset, number, ha="center", va="center", bbox=circle)
    ax.plot(*centre, "o", color=INK, ms=3, zorder=6)
    for axis in (along, (-along[1], along[0])) if number in (2, 3) else ():
        sketch.arrow(ax, centre, centre + 0.11 * np.array(axis), lw=1)
ax.annotate(
    "pin between 2 and 3;\n4 welded to 2,\n5 welded to 3", at["B"], (-0.42, 0.62), fontsize=9,
    arrowprops={"arrowstyle": "-", "lw": 0.6, "shrinkB": 5},
)  # fmt: skip
ax.set(xlim=(-0.45, 1.0))
show(
    fig,
    "arenbeck-fig-3-6",
    """The model: five beams, pins at Q, A, B and O, and two welds at B. Each beam carries a frame at its
    centre of mass, drawn here for beams 2 and 3.""",
    alt="Five numbered bars. Bars 2, 3, 4 and 5 meet at B. Small pairs of arrows mark two body frames.",
)

# %% [markdown]
# Each joint is a few equations, its *constraints*.
#
# | Joint | What it demands | Equations |
# | --- | --- | --- |
# | Revolute (a pin) | $r_i + p_i - r_j - p_j = 0$ | 2 |
# | Rigid (a weld) | the same, and $\theta_i - \theta_j$ is constant | 3 |
# | Sliding | a point stays on a line, and $\theta_i - \theta_j$ is constant | 2 |
# | Driver (a motor) | a coordinate follows a given function of the time $\tau$ | 1 |
#
# Four pins and two welds give fourteen equations. That leaves one freedom, and the motor takes it. We write
# all fifteen as
#
# $$
# c(q, \tau) = 0 .
# $$
#
# In code, the bare linkage without its blades looks like this. Nothing is computed yet: `crank.end` and
# `mb.time` are formulas, and a `parameter` is a number that we shall supply later. The angles are rough
# guesses. They say that B lies above the line AO, and not at its mirror image below.

# %%
steel = {"width": 0.04, "height": 0.04, "density": 7850}
crank = mb.Beam("crank", mb.parameter("x1"), **steel)
coupler = mb.Beam("coupler", mb.parameter("x2"), **steel, angle=1.0)
rocker = mb.Beam("rocker", mb.parameter("x3"), **steel, angle=2.5)

four_bar = mb.Mechanism(
    [crank, coupler, rocker],
    [
        mb.Revolute(crank.start, mb.ground.point(0, 0)),
        mb.Revolute(coupler.start, crank.end),
        mb.Revolute(coupler.end, rocker.end),
        mb.Revolute(rocker.start, mb.ground.point(0.65, -0.1)),
        mb.Driver(crank.angle, 2 * np.pi * mb.time),
    ],
)
print(len(four_bar.q), "coordinates and", len(four_bar.constraints), "constraints")

# %% [markdown]
# `webcutter.model()` is built in the same way, with the blades, the web, and a motor that starts gently. Its
# speed rises along half a cosine wave to $\Omega = 2\pi$ rad/s, in $T = 0.2$ s:
#
# $$
# \dot\theta_1 = \frac{\Omega}{2}\left(1 - \cos\frac{\pi\tau}{T}\right), \qquad \tau < T .
# $$
#
# The thesis follows the motion for 265 steps of 5 ms. That covers the start and a full turn at full speed.

# %% tags=["hide-input"]
cutter = webcutter.model()
angle = cutter.beams[0].angle
curves = {
    "angle\n(rad)": angle,
    "speed\n(rad/s)": mb.rate(angle),
    "acceleration\n(rad/s²)": mb.rate(mb.rate(angle)),
}
drive = mb.Simulation(cutter.mechanism, curves).run(
    machine.times, machine.parameters(), history=True
)
fig, axes = figure(3, 1, height=3.8, sharex=True)
for ax, (name, values) in zip(axes, drive.history.items(), strict=True):
    ax.axvspan(0, machine.ramp_time, color=LIGHT, lw=0)
    ax.plot(machine.times, values[0], color=INK)
    ax.set(ylabel=name)
axes[-1].set(xlabel="time (s)")
fig.align_ylabels()
show(
    fig,
    "arenbeck-fig-3-7",
    "The motion of the crank. During the shaded start even its acceleration changes without a jump.",
    alt="""Three curves over time: a rising angle, a speed that levels off at 0.2 s, and one hump of
    acceleration.""",
)

# %% [markdown]
# ## Positions, by Newton's method
#
# At a given time, $c(q, \tau) = 0$ is a system of nonlinear equations. Near a guess $q$ it is almost
# linear: $c(q + \Delta q) \approx c(q) + D\,\Delta q$. The matrix $D$ of all the derivatives
# $\partial c_k / \partial q_l$ is the *Jacobian*. The Newton–Raphson method sets the right side to zero,
# and repeats:
#
# $$
# q \leftarrow q - D^{-1} c(q, \tau) .
# $$
#
# Turning a body moves the point $p = (p_x, p_y)$ in the direction $(-p_y, p_x)$. So a pin puts the block
#
# $$
# \begin{pmatrix} 1 & 0 & -p_y \\ 0 & 1 & p_x \end{pmatrix}
# $$
#
# into the three columns of its first body, and such a block with the opposite sign into those of the second.
# The rest of its two rows is zero. The library finds these derivatives from the constraints. A `State` holds
# numbers for time, parameters and coordinates, and gives the value of any formula in them.

# %%
lengths = {"x1": 0.1, "x2": 0.7, "x3": 1.0}
state = mb.State(
    {mb.time: 0.0} | {mb.parameter(name): value for name, value in lengths.items()}
)
q = state(four_bar.guess)
for iteration in range(7):
    state.update(zip(four_bar.q, q, strict=True))
    c = state(four_bar.constraints)
    print(f"iteration {iteration}: the joints gape by {np.abs(c).max():.0e} m")
    q = q - np.linalg.solve(state(four_bar.jacobian), c)

# %% [markdown]
# Once the guess is close, each iteration doubles the number of correct digits. For this linkage we can check
# the answer: B must lie where a circle about A meets a circle about O.

# %%
A, O = 0.1, 0.65 - 0.1j  # points as complex numbers
opening = np.arccos((0.7**2 + abs(O - A) ** 2 - 1.0**2) / (2 * 0.7 * abs(O - A)))
B = A + 0.7 * np.exp(1j * (np.angle(O - A) + opening))
assert np.allclose(state([*coupler.end]), [B.real, B.imag], rtol=0, atol=1e-12)

# %% [markdown]
# ## Velocities and accelerations
#
# The constraints hold at all times, so their time derivatives vanish too. By the chain rule,
#
# $$
# D\,\dot q = \nu, \qquad D\,\ddot q = \gamma .
# $$
#
# The right sides collect the other terms. For the driver $\theta_1 - f(\tau) = 0$ they are $\nu = \dot f$ and
# $\gamma = \ddot f$. For a pin, $\nu = 0$ and $\gamma = \dot\theta_i^2 p_i - \dot\theta_j^2 p_j$, the
# centripetal terms. Both systems are linear, and both have the matrix that Newton's method has just used.
#
# ## Joint loads are Lagrange multipliers
#
# The motion is now known, and we have not mentioned a force. Working back from a motion to the forces that it
# needs is called *inverse dynamics*. Newton's second law for all bodies reads
#
# $$
# M \ddot q = h + h_c .
# $$
#
# The diagonal matrix $M$ holds each body's mass, twice, and its moment of inertia, $mL^2/12$ for a slender
# beam. The vector $h$ holds the applied forces and their moments about the centres of mass, and $h_c$ holds
# those of the joints.
#
# A joint without friction does no work in any motion that it allows. It can push only at right angles to
# those motions, that is, along the gradients of its constraints. The gradients are the rows of $D$. So $h_c$
# is a sum of the rows, each with an unknown factor $\lambda_k$, its [Lagrange multiplier](duality.ipynb):
#
# $$
# h_c = D^\top \lambda, \qquad D^\top \lambda = M \ddot q - h .
# $$
#
# This is one more linear system. Here is the library's plain solver, in full.

# %% tags=["remove-input"]
say(f"```python\n{inspect.getsource(mb.solve_instant)}```")

# %% [markdown]
# The only applied load is the web; there is no gravity. While the edges are closing and less than 20 mm
# apart, it pushes on each with 2000 N, at right angles to the line from B to the middle of CD. The rule
# knows nothing but the distance, so it acts twice a turn, in the same direction. Let us follow the cutter
# into the first cut.


# %%
def follow(end):
    """The nominal cutter at a time. Each step starts from the last, so the linkage cannot flip over."""
    state = None
    for tau in np.linspace(0, end, 6):
        state = mb.solve_instant(cutter.mechanism, tau, machine.parameters(), near=state)
    return state


cut = follow(0.28)
assert cut(cutter.cutting) == 1
scaled = cut(cutter.mechanism.multipliers)[:, None] * cut(cutter.mechanism.jacobian)

# %% [markdown]
# Row $k$ of `scaled` is $\lambda_k$ times row $k$ of the Jacobian: the load that this one constraint puts on
# every coordinate. To find what a joint does to a body, take the joint's rows and the body's columns, and add
# up each column.

# %% tags=["hide-input"]
fig, ax = figure(height=4.9)
for k, colour in enumerate(BEAMS.values()):
    ax.axvspan(3 * k, 3 * k + 3, color=tint(colour, 0.1), lw=0)
    ax.text(3 * k + 1.5, -1.1, f"beam {k + 1}", ha="center")
for row, column in np.argwhere(cut(cutter.mechanism.jacobian)):
    ax.add_patch(
        Rectangle(
            (column, row), 1, 1, color=tint([*BEAMS.values()][column // 3], 0.45), lw=0
        )
    )
    text = f"{round(scaled[row, column])}".replace("-", "−")
    ax.text(column + 0.5, row + 0.55, text, ha="center", va="center", fontsize=7)
edges = np.cumsum([0, *(len(joint.equations) for joint in cutter.joints.values())])
ax.hlines(edges, 0, 15, color=GREY, lw=0.6)
ax.add_patch(Rectangle((6, edges[2]), 3, 2, fill=False, edgecolor=INK, lw=1.8, zorder=3))
ax.set_yticks(
    (edges[:-1] + edges[1:]) / 2,
    [f"pin {name}" if len(name) == 1 else name for name in cutter.joints],
)
ax.set_xticks(np.arange(15) + 0.5, ["$x$", "$y$", r"$\theta$"] * 5)
ax.set(xlim=(0, 15), ylim=(15, 0))
ax.tick_params(length=0, top=True, labeltop=True, labelbottom=False)
ax.spines[:].set_visible(False)
show(
    fig,
    "arenbeck-fig-3-8",
    """The Jacobian with each row scaled by its multiplier, during a cut: forces in N and moments about the
    centres of mass in N·m. Empty cells are always zero. The framed block is what the pin B does to the
    rocker; the same force acts on the coupler with the opposite sign.""",
    alt="""A 15 by 15 grid, mostly empty, with small blocks of numbers where a joint's rows meet its bodies'
    columns.""",
)

# %% [markdown]
# `joint_load` does that sum, and moves the moment from the centre of mass to the joint.

# %%
pin = cutter.mechanism.joint_load(cutter.joints["B"], cutter.beams[2].end)
assert np.allclose(cut([*pin.force]), scaled[4:6, 6:8].sum(axis=0))
assert abs(cut(pin.moment)) < 1e-9  # a pin passes on no moment
print(f"The pin B carries {cut(pin.force.length):.0f} N.")

# %% tags=["hide-input"]
idle = follow(0.93)
assert idle(cutter.cutting) == 0
loads = [*cutter.mechanism.loads]
for joint in cutter.joints.values():
    loads += [
        cutter.mechanism.joint_load(joint, point)
        for point in joint.points
        if point.body is not mb.ground
    ]
fig, axes = figure(1, 2, height=3.9)
for ax, instant, newtons in zip(axes, (idle, cut), (250, 2000), strict=True):
    draw_cutter(ax, instant[mb.time], beams=True, labels=False)
    for beam, colour in zip(cutter.beams, BEAMS.values(), strict=True):
        for end in (beam.start, beam.end):
            acting = [[*load.force] for load in loads if load.point is end]
            tail, force = instant([*end]), instant(acting).sum(axis=0) / newtons * 0.25
            if np.hypot(*force) > 0.01:
                ax.arrow(
                    *tail,
                    *force,
                    width=0.008,
                    head_width=0.04,
                    length_includes_head=True,
                    facecolor=colour,
                    edgecolor=INK,
                    lw=0.4,
                    zorder=6,
                )
    ax.plot([0.1, 0.35], [-0.4, -0.4], color=INK, lw=1.2)
    ax.text(0.38, -0.4, f"{newtons} N", va="center", fontsize=9)
    ax.set(xlim=(-0.4, 1.0), ylim=(-0.5, 1.25), title=f"{instant[mb.time]:.2f} s")
show(
    fig,
    "arenbeck-fig-3-9",
    """The force on each end of each beam, in the colour of the beam; moments are not drawn. At 0.93 s, the
    time of the thesis's picture, our machine is not cutting and only inertia loads it. During a cut the
    forces are far larger: note the two scales.""",
    alt="""The linkage twice, with arrows at its joints: once between cuts, and once with the web pushing on
    C and D.""",
)

# %% [markdown]
# We check the loads against a law that the solver has not used. The power of the motor and the power of the
# web must add up to the rate at which the kinetic energy grows.

# %%
rate = mb.rate
energy = (
    sum(
        b.mass * (rate(b.x) ** 2 + rate(b.y) ** 2) + b.inertia * rate(b.angle) ** 2
        for b in cutter.beams
    )
    / 2
)
torque = cutter.mechanism.joint_load(cutter.joints["drive"], cutter.beams[0].start).moment
motor = torque * rate(cutter.beams[0].angle)
web = sum(
    load.force.dot(mb.Vector(rate(load.point.x), rate(load.point.y)))
    for load in cutter.mechanism.loads
)

assert np.isclose(cut(motor + web), cut(rate(energy)), rtol=1e-9)
print(
    "motor {:.1f} W, web {:.1f} W, kinetic energy {:.1f} W".format(
        *cut([motor, web, rate(energy)])
    )
)

# %% [markdown]
# ## Many geometries at once
#
# The plain solver needs seconds for one turn, and we shall want a hundred thousand turns. A `Simulation`
# solves the same equations, and saves time in three ways.
#
# - Most of the Jacobian is zero, and most of the rest is ±1. It does the elimination once, on the formulas,
#   and keeps only the arithmetic that is left: some hundreds of operations for a time step.
# - It predicts each position from the last position, velocity and acceleration. One Newton step is then
#   enough. If the joints still gape, it takes a shorter time step.
# - Compiled code runs each operation for many geometries side by side, several in one processor instruction.
#
# We name the outputs that we want, and give an array for any parameter.

# %%
simulation = mb.Simulation(cutter.mechanism, {"torque": torque})
cranks = [0.1, 0.105, 0.3, 0.4]
motion = simulation.run(machine.times, machine.parameters(x1=cranks), history=True)

assert np.isclose(motion.history["torque"][0, 56], cut(torque))  # step 56 is at 0.28 s
table(
    ["Crank (m)", "Valid", "Largest torque (N·m)"],
    zip(cranks, motion.valid, motion.highest["torque"], strict=True),
)

# %% [markdown]
# The longest crank cannot go round. At some angle the coupler and the rocker fold into one line, the
# Jacobian becomes singular, and the linkage jams. Such a geometry is *invalid*. Its results are NaN, "not a
# number", and every method in this book counts it as a failure.
#
# ## Our machine is a reconstruction
#
# The thesis describes its method in full, but not its machine. Most dimensions appear only in a figure that
# our copy lacks. The sections, the material, the cut distance and the limits of failure are never given.
# The thesis takes the mechanism from P. E. Nikravesh's *Planar Multibody Dynamics*. We have not seen that
# book, but a public input file for its programs, named `Web_cutter`, has the same three link lengths.

# %% tags=["remove-input"]
table(
    ["Constant", "Value", "Origin"],
    [
        ["Links $x_1, x_2, x_3$", f"{machine.nominal} m", "thesis"],
        ["Bodies, joints, drive, time steps", "as above", "thesis"],
        ["Cutting force", f"{machine.cut_force:g} N", "thesis"],
        ["Pivot O, from Q", f"{machine.pivot_o} m".replace("-", "−"), "input file"],
        ["Edge C, from A", f"{machine.edge_c} m".replace("-", "−"), "input file"],
        [
            "Direction of BD, in the rocker's frame",
            f"{machine.blade_direction}".replace("-", "−"),
            "input file",
        ],
        [
            "Start angle of the crank",
            f"{np.degrees(machine.start_angle):.0f}°",
            "input file",
        ],
        [
            "How the lengths move the edges",
            "C keeps its place from A, and D from B",
            "chosen",
        ],
        [
            "Beams",
            f"steel, {1000 * machine.width:g} × {1000 * machine.height:g} mm",
            "chosen",
        ],
        ["Cut distance", f"{1000 * machine.cut_distance:g} mm", "chosen"],
        [
            "Stress limit of beams 1, 2, 4, 5",
            f"{machine.stress_limit / 1e6:g} MPa",
            "chosen",
        ],
        ["Nominal clearance BD − BC", f"{1000 * machine.clearance:g} mm", "calibrated"],
        ["Widest gap that cuts", f"{1000 * machine.gap_limit:g} mm", "calibrated"],
        [
            "Stress limit of the rocker",
            f"{machine.rocker_stress_limit / 1e6:.5f} MPa",
            "calibrated",
        ],
    ],
    "mechanism-constants",
    "The constants of our web cutter, and where each comes from.",
)

# %% [markdown]
# The cutter fails if its knives strike, if they pass too far apart, or if a beam breaks. The
# [next chapter](loads.ipynb) shows how `webcutter.margins` decides each. The thesis counts these events among
# 100,000 geometries, drawn uniformly within ±5, ±10 and ±10 mm of the nominal lengths. We do the same with
# fewer points, from a *Sobol sequence*. It is built to fill a box without the clumps and holes of random
# points, so its averages settle sooner.

# %%
unit_cube = qmc.Sobol(3, rng=seed).random(2**11 if quick else 2**15)
x1, x2, x3 = (machine.nominal + (2 * unit_cube - 1) * (0.005, 0.01, 0.01)).T
failed = {event: ~(g > 0) for event, g in webcutter.margins(x1=x1, x2=x2, x3=x3).items()}

# %% tags=["remove-input"]
counted = [
    ("Knives strike", 0.24667, failed["impact"], "clearance"),
    ("Gap too wide", 0.01918, failed["gap"], "widest gap"),
    ("Rocker breaks", 0.30041, failed["stress3"], "its stress limit"),
    (
        "Any failure",
        0.54039,
        np.any([*failed.values()], axis=0),
        "follows largely from the three above",
    ),
]
assert all(abs(ours.mean() - thesis) < 0.015 for _, thesis, ours, _ in counted)
table(
    ["Event", "Thesis", "Ours", "Constant fitted to it"],
    [
        [event, f"{100 * thesis:.1f} %", f"{100 * ours.mean():.1f} %", fitted]
        for event, thesis, ours, fitted in counted
    ],
    "mechanism-counts",
    f"Failures among the thesis's 100,000 geometries, and among our {len(x1):,}.",
)

# %% [markdown]
# > **What the agreement is worth**
# >
# > We fitted three constants to three published counts. That those counts come out right proves nothing.
# >
# > The constants marked "chosen" are not innocent either. We picked them from several hundred variants,
# > *after* comparing each with the results in sections 4.2 to 4.4 of the thesis. Where later chapters agree
# > with those results, that is no blind prediction. Only the counts of support vectors played no part in
# > the choice.
#
# One calibrated constant should worry an engineer. To see why, we ask how the rocker's largest stress
# responds to each length. We also try another reading of the drawing, just as plausible: edge D is measured
# from O, as edge C is from A. A longer rocker then changes the blade BD.

# %%
readings = {
    "D fixed from B (ours)": machine,
    "D fixed from O": replace(machine, edge_d_from_o=True),
}
steps = machine.nominal + 0.001 * np.vstack([np.zeros(3), np.eye(3)])
stress = {
    name: webcutter.indices(steps, machine=reading).stress[:, 2]
    for name, reading in readings.items()
}
slopes = {name: s[1:] - s[0] for name, s in stress.items()}  # Pa per mm

# %% tags=["hide-input"]
ours, other = slopes.values()
nominal_stress = stress["D fixed from B (ours)"][0]
spare = machine.rocker_stress_limit - nominal_stress
assert abs(other[2]) > 10 * np.abs([*ours, *other[:2]]).max()
deviation = np.linspace(-5, 5, 21)
fig, axes = figure(1, 2, height=3.0)
for ax, (name, reading) in zip(axes, readings.items(), strict=True):
    for k, colour in enumerate((PALETTE[1], PALETTE[0], PALETTE[2])):
        x = machine.nominal + np.outer(deviation, np.eye(3)[k]) / 1000
        change = webcutter.indices(x, machine=reading).stress[:, 2] - nominal_stress
        ax.plot(deviation, change / 1000, color=colour, label=f"$x_{k + 1}$")
    ax.set(title=name, xlabel="deviation of one length (mm)")
axes[0].axhline(spare / 1000, color=FAILED, ls="--", lw=1, label="limit")
axes[0].set(ylabel="change in rocker stress (kPa)")
axes[0].legend(ncols=2, loc="lower center", columnspacing=1)
show(
    fig,
    "mechanism-readings",
    """The rocker's largest stress under two readings of the drawing. In ours the three lengths matter about
    equally, and very little. In the other, $x_3$ swamps the rest: compare the scales.""",
    alt="""Left: three lines of similar steepness and a dashed limit. Right: one steep line and two flat
    ones.""",
)

# %% tags=["remove-input"]
say(
    f"""The rocker's limit lies only {spare / 1000:.1f} kPa, or {100 * spare / nominal_stress:.3f} %, above
its stress at the nominal lengths. It has to. The thesis's optimum gives the three lengths similar
tolerances, so they must matter about equally. But the stress is set by the cutting force and the length of
the blade. The crank reaches it only through small inertial and axial terms, by {abs(ours[0]) / 1000:.1f}
kPa for each millimetre, and can break the rocker only if the limit is that close. Under the other reading,
a millimetre of $x_3$ changes the stress by {abs(other[2]) / 1000:.0f} kPa, {abs(other[2] / other[0]):.0f}
times as much as one of $x_1$. No limit would then make the crank's tolerance matter as much as the
rocker's."""
)

# %% [markdown]
# Nobody knows the strength of steel that precisely, and nobody would ship this design. It is still a sound
# test of the method: a real simulation, with three events whose limits cross inside the range of the
# tolerances.
#
# ## Exercises
#
# ### Exercise 1
#
# A slider-crank has a crank, a rod and a slider, with three pins and one sliding joint. Count its coordinates
# and constraints. How many drivers does it need?

# %% [markdown] tags=["solution"]
# Three bodies have nine coordinates. Three pins and a slide give $3 \cdot 2 + 2 = 8$ constraints. One
# freedom is left, so it needs one driver. [A later chapter](slider_crank.ipynb) builds it.

# %% [markdown]
# ### Exercise 2
#
# The triangle AOB exists only while $|x_3 - x_2| < AO < x_2 + x_3$. What is the longest crank that can go
# round? Check your answer with `simulation`, to a micrometre.

# %% [markdown] tags=["solution"]
# The distance AO is smallest when the crank points at O, and is then $QO - x_1$. So $x_1 < QO - (x_3 - x_2)$.
# This is Grashof's condition for our linkage.

# %% tags=["solution"]
longest = np.hypot(*machine.pivot_o) - (1.0 - 0.7)
valid = simulation.run(
    machine.times, machine.parameters(x1=[longest - 1e-6, longest + 1e-6])
).valid
assert list(valid) == [True, False]
print(f"The crank must be shorter than {longest:.6f} m.")

# %% [markdown]
# ### Exercise 3
#
# Take the web away, and run the cutter at half, once and twice its speed. How does the largest torque at full
# speed grow? Explain the result from $D^\top \lambda = M \ddot q - h$.

# %% tags=["solution"]
for factor in (0.5, 1, 2):
    idling = replace(machine, cut_force=0, speed=factor * machine.speed)
    times = np.linspace(0, 0.25 + 1 / factor, 1001)
    history = simulation.run(times, idling.parameters(), history=True).history["torque"][0]
    print(f"speed × {factor}: {history[times > idling.ramp_time].max():.2f} N·m")

# %% [markdown] tags=["solution"]
# Twice the speed needs four times the torque. In a given pose $D$ is the same at any speed, while $\gamma$,
# and so $\ddot q$, grows with its square. With $h = 0$ the multipliers are proportional to $\ddot q$.

# %% [markdown]
# ### Exercise 4 (homework)
#
# A cutter should move its knives along with the web while it cuts. Use `mb.rate` to follow the horizontal
# velocity of the middle of CD, and find it at the end of the first cut. Which of the three lengths changes it
# most? Now move the pivot O, and look for a place that keeps this velocity steadier during the cut.

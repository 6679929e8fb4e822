"""A stand-in for a slow model. It lives in a module, since worker processes must import it."""

import math
import time


def contact_angle(hub: float, roller: float, cage: float) -> float:
    """The contact angle of one clutch, in degrees."""
    time.sleep(0.01)  # a real model would write a mesh here, and start a solver
    cosine = (hub + roller) / (cage - roller)
    return math.degrees(math.acos(cosine)) if cosine <= 1 else math.nan

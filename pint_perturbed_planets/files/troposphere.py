"""The tropospheric delay that PINT caches beside TOAs, found without its slow change of frame."""

from __future__ import annotations

import astropy.units as u
import erfa
import numpy as np
from pint.models.timing_model import TimingModel
from pint.observatory import get_observatory
from pint.observatory.topo_obs import TopoObs
from pint.toa import TOAs

_MJD_ZERO = 2400000.5
#: Some sites are tabled deep inside the Earth, where PINT's air would delay a pulse by 0.3 s.
_LOWEST = -1 * u.km


def cache_troposphere(toas: TOAs, model: TimingModel) -> None:
    """PINT's own model, at altitudes that leave out aberration and polar motion.

    Those move the pulsar by 20 arcseconds, and the delay by under 0.1 ns above 5° of altitude.
    """
    part = model.components.get("TroposphereDelay")
    if part is None or not (part.CORRECT_TROPOSPHERE.value and getattr(part, "use_cache", False)):
        return
    table, delay = toas.table, np.zeros(len(toas))
    pulsar = model.coords_as_ICRS().represent_as("unitspherical").to_cartesian().xyz.value
    for name, rows in toas.get_obs_groups():
        if isinstance(site := get_observatory(name), TopoObs):
            place, mjds = site.earth_location_itrf(), np.asarray(table["mjd_float"][rows])
            longitude, latitude, height = place.geodetic
            if height < _LOWEST:
                continue
            zenith = erfa.s2c(longitude.rad, latitude.rad)
            turned = erfa.c2t00b(_MJD_ZERO, mjds, _MJD_ZERO, mjds, 0.0, 0.0) @ pulsar
            altitude = (np.arcsin(turned @ zenith) * u.rad).to(u.deg)
            delay[rows] = part.delay_model(altitude, latitude, height, table["tdbld"][rows])
    table["tropo_delay"] = delay * u.s

"""Every observable's name and axes. Samplers and `exact` supply only the values.

docs/reference/output.md gives their meanings, and a test holds that page to this list.
"""

_ON_SITES, _ON_ORBITALS = ("i", "j"), ("a", "b")

# i and j are places in the list of interacting sites, and a and b are 2 * place + spin.
AXES: dict[str, tuple[str, ...]] = {
    "sign": (),
    "order": (),
    "density": (),
    "double_occupancy": (),
    "chi_spin": (),
    "chi_charge": (),
    "delta_chi_spin": (),
    "delta_chi_charge": (),
    "chi_spin_local": (),
    "energy": (),
    "g_local": ("tau",),
    "g_tau": ("spin", "tau", *_ON_SITES),
    "g_iw": ("spin", "omega", *_ON_SITES),
    "sigma_iw": ("spin", "omega", *_ON_SITES),
    "sigma_iw_causal": ("spin", "omega", *_ON_SITES),
    "g_iw_full": ("omega", *_ON_ORBITALS),
    "sigma_iw_full": ("omega", *_ON_ORBITALS),
    "sigma_iw_causal_full": ("omega", *_ON_ORBITALS),
    "sigma_moments": ("power", *_ON_ORBITALS),
    "occupation_matrix": _ON_ORBITALS,
    "density_matrix": ("bra", "ket"),
    "spin_correlation": ("correlation_tau", *_ON_SITES),
    "charge_correlation": ("correlation_tau", *_ON_SITES),
    "spin_correlation_equal_time": _ON_SITES,
    "charge_correlation_equal_time": _ON_SITES,
    "g2_iw": ("site", "spin", "other_spin", "boson", "fermion", "other_fermion"),
    "g2_iw_full": ("a", "b", "c", "d", "boson", "fermion", "other_fermion"),
    "spin_map_equal_time": ("map_site",),
    "spin_map_static": ("map_site",),
    "density_map": ("map_site",),
    "map_sites": ("map_site",),
    "map_positions": ("map_site", "coordinate"),
}
NUMBERS = tuple(name for name, axes in AXES.items() if not axes)
# The field of an `Estimate` that holds the points along an axis.
GRIDS = {"tau": "tau", "correlation_tau": "tau", "omega": "omega"}

from importlib.util import find_spec

_NEED_TRIQS = ("solver", "measurements", "stand_in")
collect_ignore = [] if find_spec("triqs") else [f"test_triqs_{name}.py" for name in _NEED_TRIQS]

from importlib.util import find_spec

collect_ignore = [] if find_spec("triqs") else ["test_triqs_solver.py"]

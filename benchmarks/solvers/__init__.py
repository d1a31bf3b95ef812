"""The cost of Im Sigma with pyctint and with the solvers of the hybridisation expansion.

`cases` states the problems, `codes` runs each solver on one, `costs` turns independent runs into a
cost, and `comparison` makes the tables of a section. The drivers run as scripts, each in a process
of its own and in an interpreter that has its solver.
"""

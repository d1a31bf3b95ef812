"""One module a section, each with the same three functions.

``measure(options)`` gives tables by name, each a list of rows that JSON can hold.
``targets(tables)`` sets their figures beside the targets, and ``plot(tables, figure)`` draws them.
"""

"""What stands in for the modules and names of release 0.1.0. `aliases.py` leads to it.

A file that is loaded under an old module's name has absolute imports.
"""

"""One module a command, holding a function of the same name.

They import NumPy and the rest inside the function, so that `fluidhil --help` stays quick.
"""

"""Special functions, each a kernel with its adjoint."""

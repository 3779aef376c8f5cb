"""The search for Legendre functionals. Whatever it returns has passed `bounds.verifier`."""

"""The method of quadratic functionals: it poses their inequalities, and proposes claims."""

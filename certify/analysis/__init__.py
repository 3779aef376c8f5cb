"""Each analysis takes a `Problem` and returns a frozen record. None of them prints or draws."""

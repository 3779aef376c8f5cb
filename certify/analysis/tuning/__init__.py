"""What `design` may change in each kind of controller, and how the new numbers go back into the file."""

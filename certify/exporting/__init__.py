"""A proved, sampled controller as C and Python source."""

"""The report's sections on the loop, in the form in which the user gave it."""

"""The search for growth in a sampled loop, stepped exactly from one sample to the next."""

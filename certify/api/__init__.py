"""The public objects. Each joins an analysis's record to its views, and adds nothing else."""

"""The methods that propose proofs. Only `bounds.verifier` can accept one."""

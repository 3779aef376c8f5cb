"""The certificate file: written and read."""

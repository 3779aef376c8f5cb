"""Markdown and figures. They show what the engine found, and decide nothing."""

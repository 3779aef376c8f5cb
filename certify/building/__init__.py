"""From a checked description to the exact loop. `blueprint.build` is the way in."""

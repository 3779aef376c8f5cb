"""Many checks at once: a comparison of predictors, and a sweep."""

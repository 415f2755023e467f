"""The action of a path's links, as the moves and the estimators ask for it."""

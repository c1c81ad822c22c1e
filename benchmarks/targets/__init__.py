"""The targets for speed and for the model, beside an earlier commit. Nothing here goes into the manual."""

"""The lifted model and the grey-box ensemble, how each is fitted, and the file format."""

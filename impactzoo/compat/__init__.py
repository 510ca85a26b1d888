"""Other packages' call signatures."""

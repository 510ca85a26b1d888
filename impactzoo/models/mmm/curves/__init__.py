"""How spend becomes an effect: carry-over (adstock) and diminishing returns (saturation)."""

"""One module for each study. Each has a function `declare(settings) -> Study`."""

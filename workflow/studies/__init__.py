"""One module a study. Each has a function `declare(settings) -> Study`."""

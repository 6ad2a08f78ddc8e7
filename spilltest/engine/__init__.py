"""The computation, in rooms that import only from those before them: model, series, inference, notes."""

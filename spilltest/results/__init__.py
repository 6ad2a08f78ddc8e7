"""Result objects, and the forms in which they are shown and saved."""

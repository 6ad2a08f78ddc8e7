"""What was found, and the forms in which it is printed, drawn and saved."""

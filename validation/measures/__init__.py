"""What is measured on a design. Each measure takes its name, the design and the settings."""

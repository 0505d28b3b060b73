"""What is computed. docs/architecture.md says what belongs in each folder. Internal."""

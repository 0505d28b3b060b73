"""A folder for each study, the contract that they all follow, and their registry."""

"""What a plan comes to, worked out from the design before its trials are simulated."""

"""The koopman-enmpc command."""
